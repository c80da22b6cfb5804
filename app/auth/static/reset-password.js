// The password reset page: posts the new password with the link's token.

import { finish, start, submitWithToken } from "./card.js";

submitWithToken("choose", "reset-password", () => finish("done"));
start("choose");
