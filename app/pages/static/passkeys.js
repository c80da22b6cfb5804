// Passkeys: asks the browser for a credential, and posts it with the form that `parts.passkey_form` made.

import { post } from "./forms.js";

// A challenge lasts five minutes, so a tab that is left open renews it.
const RENEWAL_MS = 240_000;
const NO_PASSKEY = "No passkey was used. Try again, or on a device that has yours.";
const NOT_CREATED = "No passkey was made. Try again, and follow your browser’s prompt to its end.";
const HAS_PASSKEY = "This device or password manager already has a passkey for your account. Use another one.";
// The inputs that go with the request for options, on a page that has them.
const FIELDS = ["name", "current_password"];

const form = document.querySelector("[data-passkey]");
const button = form?.querySelector("[type=submit]");
let request = null;
let requestedAt = 0;

/** Return what keeps passkeys from working here, if anything. A page may explain it in a `data-obstacle`. */
function obstacle() {
  const { host, origins } = form.dataset;
  if (/^[\d.]+$|:/.test(host)) return "ip-address";
  if (!`.${location.hostname}`.endsWith(`.${host}`)) return "origin";
  if (origins && !origins.split(" ").includes(location.origin)) return "origin";
  if (!isSecureContext) return "http";
  return window.PublicKeyCredential?.parseRequestOptionsFromJSON ? null : "browser";
}

function explain(reason) {
  const explanations = [...document.querySelectorAll("[data-obstacle]")];
  for (const each of explanations) each.hidden = each.dataset.obstacle !== reason;
}

/** Put each error beside its field, as the server would, and take away earlier ones. */
function showErrors(errors) {
  const inputs = FIELDS.map((name) => document.getElementById(name)).filter(Boolean);
  for (const input of inputs) {
    const id = `${input.id}-error`;
    document.getElementById(id)?.remove();
    input.ariaInvalid = errors[input.id] ? "true" : null;
    if (errors[input.id]) {
      const note = Object.assign(document.createElement("p"), { id, className: "error", role: "alert" });
      note.textContent = errors[input.id];
      input.parentElement.after(note);
    }
    const notes = [id, `${input.id}-hint`].filter((each) => document.getElementById(each));
    input.setAttribute("aria-describedby", notes.join(" "));
  }
  const invalid = inputs.find((input) => errors[input.id]);
  invalid?.focus();
  return Boolean(invalid);
}

/** If the session has gone stale, the page is loaded again after a re-authentication, with the name in its URL. */
function keepName(name) {
  const url = new URL(location);
  url.searchParams.set("name", name);
  history.replaceState(history.state, "", url);
}

function failureOf(error) {
  if (form.dataset.passkey !== "create") return NO_PASSKEY;
  return error.name === "InvalidStateError" ? HAS_PASSKEY : NOT_CREATED;
}

/** Run the ceremony and post its result. If it fails, returns the sentence for below the button, or "". */
async function usePasskey(mediation) {
  // The browser runs one ceremony at a time, so a pending autofill would block the button.
  request?.abort();
  const { signal } = (request = new AbortController());
  requestedAt = Date.now();
  const body = new URLSearchParams();
  for (const name of form.dataset.passkey === "create" ? FIELDS : []) {
    const input = document.getElementById(name);
    if (input) body.set(name, input.value);
  }
  if (body.get("name")) keepName(body.get("name"));
  const options = await post(form.dataset.options, { body });
  if (signal.aborted) return;
  if (body.size && showErrors(options.errors ?? {})) return "";
  if (!options.success) return Object.values(options.errors ?? {})[0] ?? options.message;
  try {
    const credential = await (form.dataset.passkey === "create"
      ? navigator.credentials.create({ publicKey: PublicKeyCredential.parseCreationOptionsFromJSON(options.data), signal })
      : navigator.credentials.get({ publicKey: PublicKeyCredential.parseRequestOptionsFromJSON(options.data), signal, mediation }));
    form.elements.credential.value = JSON.stringify(credential);
    form.submit();
  } catch (error) {
    return signal.aborted ? undefined : failureOf(error);
  }
}

async function offerAutofill() {
  if (!("autofill" in form.dataset && (await PublicKeyCredential.isConditionalMediationAvailable?.()))) return;
  // Checked after the wait, or autofill could abort a ceremony that the button began meanwhile.
  if (!document.hidden && !button.hasAttribute("aria-disabled")) usePasskey("conditional");
}

/** A fresh request is left alone, since a phone hides the page while its password manager answers it. */
function renewAutofill() {
  if (Date.now() - requestedAt > RENEWAL_MS) offerAutofill();
}

async function onButton(event) {
  event.preventDefault();
  if (button.hasAttribute("aria-disabled")) return;
  const problem = form.querySelector("[data-problem]");
  button.setAttribute("aria-disabled", "true");
  problem.textContent = "";
  const failure = await usePasskey();
  if (failure === undefined) return;
  problem.textContent = failure;
  button.removeAttribute("aria-disabled");
  offerAutofill();
}

if (form) explain(obstacle());
if (form && !obstacle()) {
  form.hidden = false;
  document.querySelector("[data-without-passkeys]")?.remove();
  form.querySelector("[autofocus]")?.focus();
  form.addEventListener("submit", onButton);
  // Back can restore the page as it was left, with the button busy.
  addEventListener("pageshow", ({ persisted }) => persisted && button.removeAttribute("aria-disabled"));
  // After a refusal, autofill is left off. An authenticator that answers by itself would loop otherwise.
  if (!document.querySelector(".banner.bad")) {
    offerAutofill();
    setInterval(renewAutofill, RENEWAL_MS / 10);
    document.addEventListener("visibilitychange", renewAutofill);
  }
}
