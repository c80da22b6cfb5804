// The types of Doorward's browser client, client.js.

/** Make a page's client. This sends no request. */
export function createClient(options?: Options): Client;

export interface Options {
  /** Where Doorward answers, such as "https://example.com/auth". By default, where client.js came from. */
  url?: string;
  /** The origins to which `fetch` may send the token, besides the page's and Doorward's. */
  origins?: readonly string[];
}

/** Every method that makes a request rejects if Doorward cannot be reached. That signs nobody out. */
export interface Client {
  /** Who is signed in in this tab, and in which organization. Null until `load`, `fetch` or a sign-in. */
  readonly user: User | null;
  /** Call the listener whenever `user` changes. Returns a function that stops the calls. */
  onChange(listener: (user: User | null) => void): () => void;
  /**
   * Pick up the browser's session, in this tab's organization. If that can no longer be entered, or someone
   * else has signed in, move to the session's current one. So draw the page from the result.
   */
  load(): Promise<User | null>;
  /**
   * `fetch` with the token. After a 401 it refreshes and tries once more, never as another user or in another
   * organization. Signed out, it answers 401 and sends nothing. It rejects an origin that was not named.
   */
  fetch(input: RequestInfo | URL, init?: RequestInit): Promise<Response>;
  /** Move this tab, and no other that is open. It stays where it is unless the result is `signed_in`. */
  switchOrganization(id: number): Promise<SignInResult>;
  /** End the session, and sign out this origin's other tabs. If it rejects, the session may live on. */
  signOut(): Promise<void>;

  /** The URL of the hosted sign-in page. With `reauthenticate`, it asks even someone who is signed in. */
  signInUrl(options?: PageOptions & { organizationId?: number; reauthenticate?: boolean }): string;
  /** The URL of the hosted sign-up page. */
  signUpUrl(options?: PageOptions): string;
  /** After a sign-in on your own screen, set the cookie that opens the hosted pages and guarded sites. */
  startBrowserSession(): Promise<Ok | Failure>;

  /** Make an account and an organization, and sign in. */
  signUp(fields: Registration): Promise<SignedIn | Failure>;
  signIn(email: string, password: string): Promise<SignInResult>;
  /** Finish single sign-on with the `code` that your `redirect_uri` was given. Check the `state` first. */
  signInWithSsoCode(code: string): Promise<SignInResult>;
  /** With `autofill`, wait for a choice in an input that has `autocomplete="username webauthn"`. */
  signInWithPasskey(options?: { autofill?: boolean }): Promise<SignInResult>;

  /** Answer with a code from an authenticator app, or a recovery code. A wrong one leaves the step open. */
  submitCode(step: MfaRequired, code: string): Promise<SignInResult>;
  submitPasskey(step: MfaRequired): Promise<SignInResult>;
  /** Mail another link, after enrolling has failed with `email_not_verified`. */
  resendVerification(step: EnrollmentRequired): Promise<Ok | Failure>;
  /** Get a secret for an authenticator app. */
  beginTotp(step: EnrollmentRequired, password: string): Promise<(Ok & { data: TotpSecret }) | Failure>;
  confirmTotp(step: EnrollmentRequired, code: string): Promise<Enrolled | Failure>;
  enrollPasskey(step: EnrollmentRequired, password: string, name?: string): Promise<Enrolled | Failure>;
  /** Make an organization for someone who can enter none, and sign in to it. */
  createOrganization(step: { setup_token?: string }, name: string): Promise<SignedIn | Failure>;
}

export interface User {
  id: number;
  email: string;
  email_verified: boolean;
  first_name: string;
  last_name: string;
  organization_id: number;
  /** The role in that organization. */
  role: string;
  avatar_type: "initials" | "upload";
  avatar_value: string | null;
  avatar_url: string;
}

export interface PageOptions {
  /** Where to come back to. By default, the current page. */
  returnTo?: string | URL;
  email?: string;
}

export interface Registration {
  organization_name: string;
  first_name: string;
  last_name: string;
  email: string;
  password: string;
}

export interface TotpSecret {
  secret: string;
  otpauth_uri: string;
  qr_svg: string;
}

/** The API's reply without its token. Switch on `code`. */
export type SignInResult = SignedIn | NextStep | Failure;
export type NextStep = MfaRequired | EnrollmentRequired | SsoRequired | NoOrganization;

export interface Ok {
  success: true;
  code: "ok";
}

export interface SignedIn {
  success: true;
  code: "signed_in";
  user: User;
}

/** Show the recovery codes now: they are given once. `ok` means enrolled, but shut out in the meantime. */
export type Enrolled = (SignedIn | Ok) & { data: { recovery_codes: string[] | null } };

interface Unsuccessful<Code> {
  success: false;
  code: Code;
  /** A sentence to show. */
  message: string;
}

export interface MfaRequired extends Unsuccessful<"mfa_required"> {
  mfa_token: string;
  methods: ("totp" | "passkey" | "recovery_code")[];
}

export interface EnrollmentRequired extends Unsuccessful<"mfa_enrollment_required"> {
  enrollment_token: string;
  setup_token?: string;
}

export interface SsoRequired extends Unsuccessful<"sso_required"> {
  login_url: string;
  setup_token?: string;
}

export interface NoOrganization extends Unsuccessful<"no_organization"> {
  setup_token?: string;
}

export interface Failure extends Unsuccessful<FailureCode> {
  /** With `validation_failed`: a sentence for each field at fault. */
  errors?: Record<string, string>;
  /** With `rate_limited`: the seconds to wait. */
  retry_after?: number;
}

/** A later release may add codes, so give a `switch` a `default`. */
export type FailureCode =
  /** The client's own: the prompt was dismissed or replaced, or the browser cannot use passkeys. */
  | "no_passkey"
  | "account_disabled"
  | "already_enrolled"
  | "bad_request"
  | "email_not_verified"
  | "email_taken"
  | "forbidden"
  | "invalid_code"
  | "invalid_credentials"
  | "invalid_passkey"
  | "invalid_token"
  | "membership_inactive"
  | "payload_too_large"
  | "rate_limited"
  | "registration_disabled"
  | "second_factor_required"
  | "reauthentication_required"
  | "session_expired"
  | "session_revoked"
  | "sso_session_confined"
  | "token_expired"
  | "token_invalid"
  | "token_missing"
  | "token_replaced"
  | "too_many_organizations"
  | "validation_failed";
