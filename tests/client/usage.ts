// How an application uses the declarations. Each @ts-expect-error marks a mistake that they must catch.

import { createClient, type SignInResult, type User } from "./client.js";

const auth = createClient({ url: "/api/auth", origins: ["https://files.example.com"] });
const send: typeof fetch = auth.fetch;
const stop: () => void = auth.onChange((user) => console.log(user?.organization_id));
const loaded: User | null = await auth.load();
location.assign(auth.signInUrl({ returnTo: new URL("https://example.com"), organizationId: 7 }));

async function describe(result: SignInResult): Promise<string> {
  switch (result.code) {
    case "signed_in":
      return result.user.email;
    case "mfa_required":
      // @ts-expect-error: this step cannot enrol.
      await auth.beginTotp(result, "password");
      if (result.methods.includes("passkey")) return describe(await auth.submitPasskey(result));
      return describe(await auth.submitCode(result, "123456"));
    case "mfa_enrollment_required": {
      const begun = await auth.beginTotp(result, "password");
      if (begun.success) console.log(begun.data.qr_svg);
      const enrolled = await auth.confirmTotp(result, "123456");
      return enrolled.success ? `${enrolled.data.recovery_codes?.join()}` : enrolled.message;
    }
    case "sso_required":
      return result.login_url;
    case "no_organization":
      return describe(await auth.createOrganization(result, "Acme"));
    // @ts-expect-error: there is no such code.
    case "mfa_requried":
    default:
      return result.errors?.email ?? result.message;
  }
}

const result = await auth.signIn("ann@example.com", "password");
// @ts-expect-error: only `signed_in` has a user.
result.user;
// @ts-expect-error: nobody may be signed in.
auth.user.email;
// @ts-expect-error: the client sets it.
auth.user = null;
// @ts-expect-error: an id is a number.
await auth.switchOrganization("7");
