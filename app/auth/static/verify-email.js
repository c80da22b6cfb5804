// The page that verifies an email address: posts the account's password with the link's token.

import { finish, showWrongPassword, start, submitWithToken } from "./card.js";

submitWithToken("confirm", "verify-email", () => finish("done"), {
  invalid_credentials: showWrongPassword,
  email_taken: () => finish("taken"),
});
start("confirm");
