// Doorward's browser client. client.d.ts, beside this file, describes each method.
// The token stays in memory. After a reload, the HttpOnly refresh cookie gets another.

// Calls take turns, so one that never ends would hold up all the others.
const TIMEOUT_MS = 30_000;
// A tab that loads signed out twice in this time may be bouncing between the app and the sign-in page.
const BOUNCE_MS = 10_000;
const SIGNED_OUT = { success: false, code: "token_missing", message: "Sign in to go on." };
const NO_PASSKEY = { success: false, code: "no_passkey", message: "No passkey was used." };
const ignore = () => {};

/** @type {typeof import("./client.js").createClient} */
export function createClient({ url = import.meta.url.replace(/\/[^/]*$/, ""), origins = [] } = {}) {
  const root = new URL(url, location.href).href.replace(/\/?$/, "/");
  const trustedOrigins = new Set([location.href, root, ...origins].map(originOf));
  const key = `doorward:${originOf(root)}`;
  const otherTabs = unlessBlocked(() => new BroadcastChannel(key));
  const changes = new EventTarget();

  let user, token, renewal, passkeyPrompt, isBouncing;
  // Whom this tab acts as, and in which organization. It outlasts a sign-out, so that a page which still
  // shows one person's work cannot save it as the next person's.
  let identity = comesFromPages(root) ? null : unlessBlocked(() => JSON.parse(sessionStorage[key]));
  let lastTurn = Promise.resolve();

  /**
   * Run a task after the earlier ones, so that a slow reply cannot undo a later switch or sign-out.
   * @type {<T>(task: () => T | Promise<T>) => Promise<T>}
   */
  function inTurn(task) {
    const result = lastTurn.then(task);
    lastTurn = result.then(ignore, ignore);
    return result;
  }

  /** Take on a sign-in reply. With none the tab is signed out, but keeps its token, which may yet log out. */
  function adopt(reply) {
    const hasChanged = JSON.stringify(reply?.user) !== JSON.stringify(user);
    if (hasChanged) user = reply?.user;
    if (reply) [token, identity] = [reply.token, { id: user.id, organization_id: user.organization_id }];
    unlessBlocked(() => sessionStorage.setItem(key, JSON.stringify(reply && identity)));
    if (hasChanged) changes.dispatchEvent(new Event("change"));
  }

  function post(path, body, bearer, options) {
    return fetch(root + path, {
      method: "POST",
      headers: { "Content-Type": "application/json", ...(bearer && { Authorization: `Bearer ${bearer}` }) },
      body: JSON.stringify(body),
      credentials: "include",
      signal: AbortSignal.timeout(TIMEOUT_MS),
      ...options,
    }).then(readReply);
  }

  /** Turn a reply into the application's result, and sign the tab in if it has a token. */
  function conclude(reply) {
    const { token: issued, status, ...result } = reply;
    if (issued) adopt(reply);
    return { code: issued ? "signed_in" : "ok", ...result };
  }

  const submit = (path, body, bearer) => inTurn(() => post(path, body, bearer).then(conclude));
  // With the tab's token, so that a server which ends the earlier session at a sign-in knows which it is.
  const submitSignIn = (path, body) => inTurn(() => post(path, body, token).then(conclude));
  const refresh = (body, bearer, options) => post("refresh", body, bearer, options).then(unlessSignedOut);

  /** Get a sign-in reply for the tab's own identity, by its token or else the cookie, or null. */
  async function refreshIdentity() {
    const { organization_id } = identity;
    const reply = (token && (await refresh({}, token))) || (await refresh({ organization_id }));
    return isSame(reply?.user, identity) ? reply : null;
  }

  const renew = async () => adopt(await (identity ? refreshIdentity() : refresh({})));

  /** Requests that fail together wait for one renewal. A late one finds it done. */
  function replaceToken(stale) {
    const renewIfStale = () => (token === stale ? renew() : undefined);
    if (token === stale) renewal ??= inTurn(renewIfStale).finally(() => (renewal = null));
    return renewal;
  }

  async function fetchWithToken(input, init) {
    const request = new Request(input, init);
    const origin = originOf(request.url);
    if (!trustedOrigins.has(origin)) throw new TypeError(`To send the token, add ${origin} to "origins".`);
    const send = (copy) => {
      copy.headers.set("Authorization", `Bearer ${token}`);
      return fetch(copy);
    };

    let sender = identity;
    if (!user) await replaceToken(token);
    sender ??= identity;
    // Sent with no token, it might be let in by the browser cookie, which may be someone else's.
    if (!isSame(user, sender)) return Response.json(SIGNED_OUT, { status: 401 });

    const sent = token;
    const response = await send(request.clone());
    if (response.status !== 401 || !isSame(user, sender)) return response;
    await replaceToken(sent);
    return isSame(user, sender) ? send(request) : response;
  }

  async function load() {
    adopt((identity && (await refreshIdentity())) || (await refresh({})));
    isBouncing = !user && wasJustSignedOut();
    return user ?? null;
  }

  /** Note that this load is signed out, and say whether the last one was too. With no storage, it may be. */
  function wasJustSignedOut() {
    const recall = () => {
      const last = Number(sessionStorage.getItem(`${key}:signed-out`));
      sessionStorage.setItem(`${key}:signed-out`, String(Date.now()));
      return Date.now() - last < BOUNCE_MS;
    };
    return unlessBlocked(recall) ?? true;
  }

  async function switchTo(organization_id) {
    const ask = (bearer) => post("switch-org", { organization_id }, bearer);
    const reply = await ask(token);
    if (reply.status !== 401 || reply.mfa_token || reply.enrollment_token) return conclude(reply);
    await renew();
    if (user) return conclude(await ask(token));
    // This tab's organization has shut the user out, so ask from another of theirs.
    const elsewhere = await refresh({});
    return conclude(elsewhere && elsewhere.user.id === identity?.id ? await ask(elsewhere.token) : reply);
  }

  /** Fetch WebAuthn options, show the browser's prompt, and submit the credential along with `fields`. */
  async function usePasskey(path, fields, bearer, prompt) {
    // Browsers allow one prompt at a time, and a waiting autofill counts as one.
    passkeyPrompt?.abort();
    const { signal } = (passkeyPrompt = new AbortController());
    if (!globalThis.PublicKeyCredential?.parseRequestOptionsFromJSON) return NO_PASSKEY;
    const options = await post(`${path}/options`, fields, bearer);
    if (!options.success) return options;
    const credential = await prompt(options.data, signal).catch((error) => {
      if (error.name !== "NotAllowedError" && error.name !== "AbortError") throw error;
    });
    return credential ? submit(path, { ...fields, credential }, bearer) : NO_PASSKEY;
  }

  /** End the session of this token or, with none, of the cookie. */
  async function endSession(held, options) {
    const bearer = (await refresh({}, held, options))?.token ?? held;
    if (bearer) unlessSignedOut(await post("logout", {}, bearer, options));
  }

  function forget() {
    token = undefined;
    adopt(null);
  }

  async function signOut() {
    // After a second sign-in in another tab, the cookie and this tab's token are of different sessions.
    await endSession(null);
    if (token) await endSession(token);
    forget();
    otherTabs?.postMessage("signed-out");
  }

  async function followSignOut() {
    const held = token;
    forget();
    // With no cookies: a tab that wakes up late must not clear those of a newer sign-in.
    if (held) await endSession(held, { credentials: "omit" }).catch(ignore);
  }
  otherTabs?.addEventListener("message", () => inTurn(followSignOut));

  function pageUrl(page, options) {
    const { returnTo = location.href, email, organizationId, reauthenticate } = options ?? {};
    const query = new URLSearchParams({ return_to: new URL(returnTo, location.href).href });
    if (email) query.set("email", email);
    if (organizationId) query.set("organization_id", organizationId);
    // The sign-in page sends a browser that it knows straight back, even if the app gets no refresh cookie.
    if ((isBouncing || reauthenticate) && page === "sign-in") query.set("prompt", "login");
    return `${root}${page}?${query}`;
  }

  return {
    get user() {
      return user ?? null;
    },
    onChange(listener) {
      const notify = () => listener(user ?? null);
      changes.addEventListener("change", notify);
      return () => changes.removeEventListener("change", notify);
    },
    load: () => inTurn(load),
    fetch: fetchWithToken,
    switchOrganization: (id) => inTurn(() => switchTo(id)),
    signOut: () => inTurn(signOut),

    signInUrl: (options) => pageUrl("sign-in", options),
    signUpUrl: (options) => pageUrl("sign-up", options),
    startBrowserSession: () =>
      fetchWithToken(`${root}browser-session`, { method: "POST", credentials: "include" })
        .then(readReply)
        .then(conclude),

    signUp: (fields) => submitSignIn("register", fields),
    signIn: (email, password) => submitSignIn("login", { email, password }),
    signInWithSsoCode: (code) => submitSignIn("sso/exchange", { code }),
    signInWithPasskey: (options) => usePasskey("login/passkey", {}, token, getPasskey(options?.autofill)),

    submitCode: ({ mfa_token }, code) => submitSignIn("login/mfa", { mfa_token, code }),
    submitPasskey: ({ mfa_token }) => usePasskey("login/passkey", { mfa_token }, token, getPasskey(false)),
    resendVerification: (step) => submit("verify-email/resend", {}, step.enrollment_token),
    beginTotp: (step, current_password) => submit("mfa/totp", { current_password }, step.enrollment_token),
    confirmTotp: (step, code) => submit("mfa/totp/confirm", { code }, step.enrollment_token),
    enrollPasskey: (step, current_password, name) =>
      usePasskey("passkeys", { current_password, name }, step.enrollment_token, createPasskey),
    createOrganization: (step, name) => submit("organizations", { name }, step.setup_token),
  };
}

/** Read Doorward's envelope. Anything else, such as a proxy's error page, is an outage. */
async function readReply(response) {
  const { status, headers } = response;
  const reply = await response.json().catch(() => null);
  if (status >= 500 || typeof reply?.success !== "boolean") throw new Error("Doorward is not available.");
  return { ...reply, status, ...(status === 429 && { retry_after: Number(headers.get("Retry-After")) }) };
}

/** Return a success, or null for a 401. Any other error, such as a 429, is not a sign-out, and is thrown. */
function unlessSignedOut(reply) {
  if (!reply.success && reply.status !== 401) throw new Error(reply.message, { cause: reply });
  return reply.success ? reply : null;
}

function getPasskey(autofill) {
  return (options, signal) => {
    const publicKey = PublicKeyCredential.parseRequestOptionsFromJSON(options);
    return navigator.credentials.get({ publicKey, signal, mediation: autofill ? "conditional" : "optional" });
  };
}

function createPasskey(options, signal) {
  const publicKey = PublicKeyCredential.parseCreationOptionsFromJSON(options);
  return navigator.credentials.create({ publicKey, signal });
}

/** Whether this tab has just left Doorward's pages, where its user may have chosen another organization. */
function comesFromPages(root) {
  const [arrival] = /** @type {PerformanceNavigationTiming[]} */ (performance.getEntriesByType("navigation"));
  const from = URL.parse?.(document.referrer);
  const isPage = from && originOf(from) === originOf(root) && /\/auth\/(account|sign-in)/.test(from.pathname);
  return Boolean(isPage) && arrival?.type === "navigate";
}

function isSame(one, other) {
  return Boolean(one && other) && one.id === other.id && one.organization_id === other.organization_id;
}

/** Unlike `URL.origin`, this tells apart the schemes of packaged apps, whose origins are all "null". */
function originOf(url) {
  const { protocol, host } = new URL(url);
  return `${protocol}//${host}`;
}

/** Browsers that block site data throw at any use of storage. The client then does without. */
function unlessBlocked(action) {
  try {
    return action();
  } catch {
    return null;
  }
}
