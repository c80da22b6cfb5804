// Shared by the pages for end users: showing steps, keeping the link's token, posting forms and showing
// errors. Their markup comes from templates/pages/parts.html.

const TIMEOUT_MS = 30_000;
const NO_ANSWER = "The server could not be reached. Check your connection and try again.";

/** Show `firstStep` if the page was opened with a token, else the step named "missing". */
export function start(firstStep) {
  const token = new URLSearchParams(location.hash.slice(1)).get("token");
  // Move the token from the address bar to the tab's history entry, where it is hidden but survives a reload.
  if (location.hash) remember({ token });
  // A second link differs only in its fragment, so the browser would not load the page afresh.
  addEventListener("popstate", () => location.reload());
  showStep(history.state?.outcome ?? (linkToken() ? firstStep : "missing"));
}

export function linkToken() {
  return history.state?.token;
}

export function showStep(name) {
  for (const step of document.querySelectorAll("[data-step]")) {
    step.hidden = step.dataset.step !== name;
  }
  const shown = stepNamed(name);
  // Focus a lone field. Otherwise focus the heading, so that a screen reader reads the step from the top.
  const inputs = [...shown.querySelectorAll("input")].filter((input) => !input.closest("[hidden]"));
  (inputs.length === 1 ? inputs[0] : shown.querySelector("h1")).focus();
}

/**
 * Put each value wherever `data-text` names it, as plain text, which prevents XSS through a name.
 * An empty value hides the elements whose `data-if` names it.
 */
export function fill(values) {
  for (const [name, value] of Object.entries(values)) {
    for (const slot of document.querySelectorAll(`[data-text="${name}"]`)) {
      slot[slot instanceof HTMLInputElement ? "value" : "textContent"] = value ?? "";
    }
    for (const part of document.querySelectorAll(`[data-if="${name}"]`)) part.hidden = !value;
  }
}

/** Forget the token and go on to `step`. A reload, which loses what is in memory, shows `outcome`. */
export function advance(step, outcome) {
  remember({ outcome });
  showStep(step);
}

/** Forget the token and show a last step, which a reload shows again. */
export function finish(outcome) {
  advance(outcome, outcome);
  // Password managers take a form that goes away as their cue to save.
  for (const form of document.querySelectorAll("form")) form.remove();
}

/** Post JSON to a route under /auth. Always returns a reply in the API's format, even if no answer comes. */
export async function post(route, body, bearerToken) {
  try {
    const response = await fetch(new URL(`../${route}`, import.meta.url), {
      method: "POST",
      headers: {
        "Content-Type": "application/json",
        ...(bearerToken && { Authorization: `Bearer ${bearerToken}` }),
      },
      body: JSON.stringify(body),
      signal: AbortSignal.timeout(TIMEOUT_MS),
    });
    const reply = await response.json();
    if (typeof reply.success === "boolean") return reply;
  } catch {
    // The network failed, or a proxy answered with a page of its own.
  }
  return { success: false, message: NO_ANSWER };
}

/** Pass a form's fields to `send` when it is submitted, one submission at a time. */
export function onSubmit(form, send) {
  const button = form.querySelector("[type=submit]");
  form.addEventListener("submit", async (event) => {
    event.preventDefault();
    // This uses aria-disabled because a button with `disabled` would lose the keyboard's focus.
    if (button.hasAttribute("aria-disabled")) return;
    button.setAttribute("aria-disabled", "true");
    showErrors(form, {});
    await send(Object.fromEntries(new FormData(form)));
    button.removeAttribute("aria-disabled");
  });
}

/**
 * Post a step's first form with the link's token, and pass a successful reply to `onSuccess`.
 * `onRefusal` maps the codes that the page handles itself to functions of the reply, form and fields.
 * Otherwise an invalid or expired token leads to the step named "invalid", and other errors show in the form.
 */
export function submitWithToken(stepName, route, onSuccess, onRefusal = {}) {
  const form = stepNamed(stepName).querySelector("form");
  onSubmit(form, async (fields) => {
    const reply = await post(route, { ...fields, token: linkToken() });
    if (reply.success) await onSuccess(reply);
    else if (Object.hasOwn(onRefusal, reply.code)) await onRefusal[reply.code](reply, form, fields);
    else if (isDeadLink(reply)) finish("invalid");
    else showErrors(form, reply);
  });
}

export function isDeadLink(reply) {
  return reply.code === "invalid_token" || Boolean(reply.errors?.token);
}

/** Show `invalid_credentials` as a wrong password. Its own message also blames the email address. */
export function showWrongPassword(_reply, form) {
  showErrors(form, { errors: { password: "That is not the account's password." } });
}

export function showErrors(form, { errors = {}, message = "" }) {
  for (const input of form.querySelectorAll("input[name]")) {
    input.setAttribute("aria-invalid", input.name in errors);
    document.getElementById(`${input.id}-error`).textContent = errors[input.name] ?? "";
  }
  const refused = form.querySelector("[aria-invalid=true]");
  form.querySelector("[data-form-error]").textContent = refused ? "" : message;
  refused?.focus();
}

function stepNamed(name) {
  return document.querySelector(`[data-step="${name}"]`);
}

function remember(state) {
  history.replaceState(state, "", location.pathname + location.search);
}

for (const button of document.querySelectorAll("[data-reveal]")) {
  const input = document.getElementById(button.getAttribute("aria-controls"));
  const reveal = (isShown) => {
    input.type = isShown ? "text" : "password";
    button.textContent = isShown ? "Hide" : "Show";
    button.setAttribute("aria-label", `${button.textContent} password`);
  };
  button.addEventListener("click", () => reveal(input.type === "password"));
  // Hide the password before it is submitted, or the browser may save it as an autocomplete suggestion.
  input.form.addEventListener("submit", () => reveal(false));
}
