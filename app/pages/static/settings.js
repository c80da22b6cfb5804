// What the account's and the organization's pages gain from script. They work without it.

/** Show a time in the browser's zone. The server does not know that one, and has written it in UTC. */
function localize(time) {
  const options = { day: "numeric", month: "short", year: "numeric", hour: "2-digit", minute: "2-digit" };
  time.textContent = new Date(time.dateTime).toLocaleString("en-GB", { ...options, timeZoneName: "short" });
}

function forgetParameter(name) {
  const url = new URL(location);
  url.searchParams.delete(name);
  history.replaceState(history.state, "", url);
}

/** A notice is about what has just happened, so Reload and Back must not show it again. */
function forgetNotice() {
  if (new URL(location).searchParams.has("notice")) forgetParameter("notice");
}

/** Once a resumed form is sent, Back must not return to it and say that nothing has been changed. */
function forgetKeptForm() {
  const banner = document.getElementById("resumed");
  if (!banner) return;
  addEventListener("submit", () => {
    forgetParameter("kept");
    // The browser may restore this very page from its back/forward cache.
    addEventListener("pagehide", () => banner.remove());
  });
}

/** Back must not show a secret again, even if the browser restores this page from its back/forward cache. */
function showOnce(part) {
  addEventListener("pagehide", () => part.remove());
  addEventListener("pageshow", (event) => event.persisted && location.reload());
}

document.querySelectorAll("[data-shown-once]").forEach(showOnce);
document.querySelectorAll("time[data-localize]").forEach(localize);
forgetNotice();
forgetKeptForm();
