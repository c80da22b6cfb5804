// The pages for mailed links. The token moves from the URL's fragment to the tab's history entry, where it
// is hidden but survives a reload. From there it is posted, to get the page that the link is for.

import "./forms.js";

const opening = document.querySelector("[data-open]");

function remember(token) {
  history.replaceState({ token }, "", location.pathname + location.search);
}

if (opening) {
  if (location.hash) remember(new URLSearchParams(location.hash.slice(1)).get("token"));
  if (history.state?.token) {
    opening.elements.token.value = history.state.token;
    opening.submit();
  } else {
    document.querySelector("[data-opening]").hidden = true;
    for (const part of document.querySelectorAll("[data-missing]")) part.hidden = false;
    document.title = document.title.replace(/^[^·]+/, `${document.querySelector("h1").innerText} `);
  }
} else {
  remember(document.body.dataset.token);
}

// A second link differs only in its fragment, so the browser would not load the page afresh.
addEventListener("popstate", () => location.reload());
