// The invitation page: shows the invitation, then accepts it with a new account or an existing one.

import {
  fill,
  finish,
  isDeadLink,
  linkToken,
  onSubmit,
  post,
  showErrors,
  showStep,
  showWrongPassword,
  start,
  submitWithToken,
} from "./card.js";
import { askForFactor, enrolAuthenticator } from "./second-factor.js";

const RESET_NOTICE = "A link is on its way. Set a password with it, then come back and enter it here.";

let invitedAddress;

async function openInvitation() {
  const reply = await post("invitations/preview", { token: linkToken() });
  if (reply.success) showInvitation(reply);
  else if (isDeadLink(reply)) finish("invalid");
  else {
    showStep("retry");
    showErrors(document.querySelector("[data-step=retry] form"), reply);
  }
}

function showInvitation({ data: { email, role, organization, inviter, account_exists } }) {
  invitedAddress = email;
  fill({
    email,
    role,
    organization: organization.name,
    inviter: inviter && `${inviter.first_name} ${inviter.last_name}`.trim(),
    inviterEmail: inviter && inviter.email + (inviter.email_verified ? "" : " (not confirmed)"),
  });
  showStep(account_exists ? "existing" : "new");
}

function afterJoining(nextStep) {
  return (reply, form, { password }) => {
    // Removing the form prompts a password manager to save the password. Do it now, since the user may
    // never finish the second-factor steps.
    form.remove();
    return nextStep(reply, password);
  };
}

function acceptFrom(stepName, onRefusal) {
  submitWithToken(stepName, "invitations/accept", () => finish("done"), {
    already_member: () => finish("member"),
    account_disabled: () => finish("disabled"),
    sso_required: () => finish("sso"),
    mfa_required: afterJoining(askForFactor),
    mfa_enrollment_required: afterJoining(enrolAuthenticator),
    ...onRefusal,
  });
}

// The email address can gain or lose its account while the page is open, and then needs the other form.
acceptFrom("new", { invalid_credentials: openInvitation, email_taken: openInvitation });
acceptFrom("existing", {
  invalid_credentials: showWrongPassword,
  validation_failed: (reply, form) => (reply.errors.first_name ? openInvitation() : showErrors(form, reply)),
});
submitWithToken("retry", "invitations/preview", showInvitation);

const forgotten = document.querySelector("#forgotten form");
onSubmit(forgotten, async () => {
  fill({ resetNotice: "" });
  const reply = await post("forgot-password", { email: invitedAddress });
  if (reply.success) fill({ resetNotice: RESET_NOTICE });
  else showErrors(forgotten, reply);
});

start("opening");
if (linkToken()) openInvitation();
