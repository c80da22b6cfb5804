// Sending one form loads the page anew. This carries over what was typed into the page's other forms.

// The user is in the key, since someone else may have signed in by the time that this tab loads the next page.
const KEY = `doorward-drafts-${document.body.dataset.user}`;

/** Return the fields that hold typed or chosen text. Passwords are never kept. */
function fieldsOf(form) {
  return [...form.querySelectorAll("textarea, select, input:is([type=text], [type=email], [type=tel])")];
}

function isEdited(field) {
  if (!field.options) return field.value !== field.defaultValue;
  return field.selectedIndex !== Math.max(0, [...field.options].findIndex((option) => option.defaultSelected));
}

function nameOf(field) {
  return `${new URL(field.form.action).pathname} ${field.name}`;
}

function keepDrafts(event) {
  if (event.defaultPrevented) return;
  const others = [...document.querySelectorAll("form[method=post]")].filter((form) => form !== event.target);
  // A form that was refused has come back with its unsaved text as the fields' defaults.
  const drafts = others.flatMap(fieldsOf).filter((field) => isEdited(field) || field.form.querySelector("[aria-invalid]"));
  const isSigningOut = event.target.closest("header.bar");
  if (drafts.length && !isSigningOut) {
    sessionStorage.setItem(KEY, JSON.stringify(drafts.map((field) => [nameOf(field), field.value])));
  }
}

/** Drafts are for the next page alone, so that old text never turns up on a later visit. */
function restoreDrafts() {
  const drafts = new Map(JSON.parse(sessionStorage.getItem(KEY)));
  sessionStorage.removeItem(KEY);
  for (const field of [...document.forms].flatMap(fieldsOf)) {
    if (drafts.has(nameOf(field))) field.value = drafts.get(nameOf(field));
  }
}

restoreDrafts();
addEventListener("submit", keepDrafts);
