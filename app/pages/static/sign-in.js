// The sign-in page: offers single sign-on as soon as the email address shows that its domain has it.

import { post } from "./forms.js";

const PAUSE_MS = 400;
const form = document.querySelector("[data-discover]");
const offer = form.querySelector("[data-sso] > div");
const { email } = form.elements;

async function discover() {
  const asked = email.value;
  if (!/@.+\.../.test(asked)) {
    offer.hidden = true;
    return;
  }
  const reply = await post(form.dataset.discover, {
    headers: { "Content-Type": "application/json" },
    body: JSON.stringify({ email: asked }),
  });
  if (email.value === asked) offer.hidden = !reply.data?.sso;
}

let timer;
email.addEventListener("input", () => {
  clearTimeout(timer);
  timer = setTimeout(discover, PAUSE_MS);
});
