// What the account's and the organization's pages gain from script. They work without it.

/** Show a time in the browser's zone. The server does not know that one, and has written it in UTC. */
function localize(time) {
  const options = { day: "numeric", month: "short", year: "numeric", hour: "2-digit", minute: "2-digit" };
  time.textContent = new Date(time.dateTime).toLocaleString("en-GB", { ...options, timeZoneName: "short" });
}

/** A notice is about what has just happened, so Reload and Back must not show it again. */
function forgetNotice() {
  const url = new URL(location);
  if (!url.searchParams.has("notice")) return;
  url.searchParams.delete("notice");
  history.replaceState(history.state, "", url);
}

document.querySelectorAll("time[data-localize]").forEach(localize);
forgetNotice();
