// The second-factor steps that follow a password: answering with a factor, or enrolling an authenticator app.
// Their markup is in templates/pages/second_factor.html. The page that includes it must supply the last
// steps: "done", "enrolled" and "unfinished".
// Tokens and the password stay in these functions' variables, so a reload forgets them.

import { advance, fill, finish, onSubmit, post, showErrors } from "./card.js";

const NO_PASSKEY = "No passkey was used. Try again, or on a device that has yours.";

/** Ask for a code or a passkey, after a reply of `mfa_required`. */
export function askForFactor({ mfa_token, methods }) {
  const codeHint = [
    methods.includes("totp") && "the code from your authenticator app",
    methods.includes("recovery_code") && "one of your recovery codes",
  ]
    .filter(Boolean)
    .join(", or ");
  fill({ offersPasskey: methods.includes("passkey"), codeHint: `Enter ${codeHint}.` });

  const byCode = document.querySelector("#by-code form");
  onSubmit(byCode, async ({ code }) => {
    if (succeeded(await post("login/mfa", { mfa_token, code }), byCode)) finish("done");
  });
  if (!codeHint) byCode.remove();

  const byPasskey = document.querySelector("#by-passkey form");
  onSubmit(byPasskey, async () => {
    if (succeeded(await answerWithPasskey(mfa_token), byPasskey)) finish("done");
  });
  advance("challenge", "unfinished");
}

/** Set up an authenticator app, after a reply of `mfa_enrollment_required`. */
export async function enrolAuthenticator({ enrollment_token }, password) {
  const beginAgain = document.querySelector("#begin-again form");
  const confirmApp = document.querySelector("#confirm-app form");
  const askForSecret = () => post("mfa/totp", { current_password: password }, enrollment_token);

  function showSecret(reply) {
    if (!succeeded(reply, beginAgain)) return;
    const { secret, qr_svg } = reply.data;
    document.getElementById("qr-code").src = `data:image/svg+xml,${encodeURIComponent(qr_svg)}`;
    fill({ secret: secret.match(/.{1,4}/g).join(" ") });
    confirmApp.reset();
    showErrors(confirmApp, {});
  }

  onSubmit(beginAgain, async () => showSecret(await askForSecret()));
  onSubmit(confirmApp, async ({ code }) => {
    const reply = await post("mfa/totp/confirm", { code }, enrollment_token);
    if (succeeded(reply, confirmApp)) showRecoveryCodes(reply.data.recovery_codes);
  });

  fill({ secret: "" });
  advance("enrol", "unfinished");
  showSecret(await askForSecret());
}

async function answerWithPasskey(mfa_token) {
  const options = await post("login/passkey/options", { mfa_token });
  if (!options.success) return options;
  try {
    const publicKey = PublicKeyCredential.parseRequestOptionsFromJSON(options.data);
    const credential = await navigator.credentials.get({ publicKey });
    return await post("login/passkey", { mfa_token, credential: credential.toJSON() });
  } catch {
    // The prompt was dismissed, or this browser cannot use passkeys.
    return { success: false, message: NO_PASSKEY };
  }
}

function showRecoveryCodes(codes) {
  if (!codes) return finish("enrolled");
  const list = document.getElementById("recovery-codes");
  fill({ recoveryCodes: codes.join("\n") });
  document.getElementById("copy-codes").addEventListener("click", () => copy(list));
  onSubmit(list.closest("form"), () => finish("enrolled"));
  advance("recovery", "enrolled");
}

async function copy(element) {
  try {
    await navigator.clipboard.writeText(element.textContent);
    fill({ copyNotice: "Copied. Paste them somewhere safe." });
  } catch {
    // Browsers deny the clipboard to pages on plain HTTP.
    getSelection().selectAllChildren(element);
    fill({ copyNotice: "The codes are selected. Copy them with your keyboard or the menu." });
  }
}

/** Return whether the reply is a success. Show an error in `form`, or "unfinished" if the token expired. */
function succeeded(reply, form) {
  if (reply.code === "token_invalid") finish("unfinished");
  else if (reply.code === "invalid_code") showErrors(form, { errors: { code: reply.message } });
  else if (!reply.success) showErrors(form, reply);
  return reply.success;
}
