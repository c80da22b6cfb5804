// What every page gains from script. The forms work without it.

/** Post to one of Doorward's routes. Always returns a reply in the API's format, even if no answer comes. */
export async function post(url, options = {}) {
  try {
    const response = await fetch(url, { method: "POST", signal: AbortSignal.timeout(30_000), ...options });
    // The sign-in has expired, or another tab has finished it. Loading the page again leads on.
    if (response.redirected) {
      location.reload();
      return { success: false, message: "" };
    }
    const reply = await response.json();
    if (typeof reply.success === "boolean") return reply;
  } catch {
    // The network failed, or a proxy answered with a page of its own.
  }
  return { success: false, message: "The server could not be reached. Check your connection and try again." };
}

/** Make the reply to a form an ordinary entry in the history, so that Back and Reload do not post again. */
function forgetPost() {
  const { url } = document.body.dataset;
  if (!url) return;
  // Relative URLs must be resolved while the page still has the URL that they were written for.
  for (const form of document.forms) form.setAttribute("action", form.action);
  for (const link of document.querySelectorAll("a:not([href^='#']), [rel=icon]")) link.setAttribute("href", link.href);
  history.replaceState(history.state, "", url);
}

/** A fragment never reaches the server, but follows a redirect. Add it to `return_to`, so that it lasts. */
function keepFragment() {
  const url = new URL(location);
  const returnTo = url.searchParams.get("return_to");
  if (!url.hash || !returnTo || returnTo.includes("#")) return;
  url.searchParams.set("return_to", returnTo + url.hash);
  url.hash = "";
  location.replace(url);
}

function submitOnce() {
  // The pause ends by itself, since a page is never told that its visitor has stopped a slow request.
  const PAUSE_MS = 10_000;
  let busy = null;
  const release = () => {
    busy?.removeAttribute("aria-disabled");
    busy = null;
  };
  addEventListener("submit", (event) => {
    // A form that downloads a file leaves the page as it is.
    if (event.defaultPrevented || "download" in event.target.dataset) return;
    if (busy) return event.preventDefault();
    busy = event.submitter;
    // This uses aria-disabled because a button with `disabled` would lose the focus, and its value.
    busy?.setAttribute("aria-disabled", "true");
    setTimeout(release, PAUSE_MS);
  });
  addEventListener("pageshow", release);
  // The form was accepted, but the destination redirects to an origin that `form-action` does not list.
  addEventListener("securitypolicyviolation", (event) => {
    if (event.effectiveDirective === "form-action") location.assign(document.body.dataset.destination);
  });
}

function offerToReveal(button) {
  const input = document.getElementById(button.getAttribute("aria-controls"));
  const reveal = (isShown) => {
    input.type = isShown ? "text" : "password";
    button.textContent = isShown ? "Hide" : "Show";
    button.setAttribute("aria-label", `${button.textContent} password`);
  };
  button.addEventListener("click", () => reveal(input.type === "password"));
  // Hide the password before it is submitted, or the browser may save it as an autocomplete suggestion.
  input.form.addEventListener("submit", () => reveal(false));
  button.hidden = false;
}

function offerToCopy(button) {
  const source = document.getElementById(button.dataset.copy);
  const status = button.nextElementSibling;
  button.addEventListener("click", async () => {
    try {
      await navigator.clipboard.writeText(source.textContent);
      status.textContent = "Copied.";
    } catch {
      // Browsers deny the clipboard to pages on plain HTTP.
      getSelection().selectAllChildren(source);
      status.textContent = "It is selected. Copy it with your keyboard or the menu.";
    }
  });
  button.hidden = false;
}

/** Pass the email address on to the next page, so that it is typed once. */
function carryEmail(link) {
  const input = document.getElementById("email");
  input?.addEventListener("change", () => {
    const url = new URL(link.href);
    url.searchParams.set("email", input.value);
    link.href = url;
  });
}

/** Show who is signed in, if only the API's refresh cookie says so. The page's own request lacks that one. */
async function nameHolder(warning) {
  const email = (await post(warning.dataset.holder)).data?.email;
  if (!email || email === warning.dataset.except) return;
  warning.querySelector("bdi").textContent = email;
  for (const part of [warning, ...document.querySelectorAll("[data-if-holder]")]) part.hidden = false;
  for (const part of document.querySelectorAll("[data-unless-holder]")) part.hidden = true;
}

document.querySelectorAll("[data-holder]").forEach(nameHolder);
document.querySelectorAll("[data-reveal]").forEach(offerToReveal);
document.querySelectorAll("[data-copy]").forEach(offerToCopy);
document.querySelectorAll("[data-with-email]").forEach(carryEmail);
// A refused code is selected, so that typing replaces it instead of going in front of it.
document.querySelector(".code[autofocus]")?.select();
submitOnce();
forgetPost();
keepFragment();
