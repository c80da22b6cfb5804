// Passkeys: asks the browser for a credential, and posts it with the form that `parts.passkey_form` made.

import { post } from "./forms.js";

// A challenge lasts five minutes, so a tab that is left open renews it.
const RENEWAL_MS = 240_000;
const NO_PASSKEY = "No passkey was used. Try again, or on a device that has yours.";

const form = document.querySelector("[data-passkey]");
const button = form?.querySelector("button");
let request = null;
let requestedAt = 0;

function canWork() {
  const { host } = form.dataset;
  const isIpAddress = /^[\d.]+$|:/.test(host);
  const isOurHost = `.${location.hostname}`.endsWith(`.${host}`);
  return Boolean(window.PublicKeyCredential?.parseRequestOptionsFromJSON) && isOurHost && !isIpAddress;
}

/** Run the ceremony and post its result. Returns a sentence if it fails, and nothing if another replaced it. */
async function usePasskey(mediation) {
  // The browser runs one ceremony at a time, so a pending autofill would block the button.
  request?.abort();
  const { signal } = (request = new AbortController());
  requestedAt = Date.now();
  const password = document.getElementById("current_password");
  const body = new URLSearchParams(password ? { current_password: password.value } : {});
  const options = await post(form.dataset.options, { body });
  if (signal.aborted) return;
  if (options.errors?.current_password) password?.focus();
  if (!options.success) return Object.values(options.errors ?? {})[0] ?? options.message;
  try {
    const credential = await (form.dataset.passkey === "create"
      ? navigator.credentials.create({ publicKey: PublicKeyCredential.parseCreationOptionsFromJSON(options.data), signal })
      : navigator.credentials.get({ publicKey: PublicKeyCredential.parseRequestOptionsFromJSON(options.data), signal, mediation }));
    form.elements.credential.value = JSON.stringify(credential);
    form.submit();
  } catch {
    return signal.aborted ? undefined : NO_PASSKEY;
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
  problem.textContent = (await usePasskey()) ?? "";
  if (!problem.textContent) return;
  button.removeAttribute("aria-disabled");
  offerAutofill();
}

if (form && canWork()) {
  form.hidden = false;
  document.querySelector("[data-without-passkeys]")?.remove();
  if (button.autofocus) button.focus();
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
