// Keeps the page up to date, and says so when it cannot.
const EVERY_MS = 2000;
const PATIENCE_MS = 8000;

async function refresh() {
  try {
    const answer = await fetch(location.href, { signal: AbortSignal.timeout(PATIENCE_MS) });
    const page = new DOMParser().parseFromString(await answer.text(), "text/html");
    for (const part of document.querySelectorAll("[data-live]")) {
      update(part, page.getElementById(part.id));
    }
    document.title = page.title;
    document.body.classList.remove("lost");
  } catch {
    document.body.classList.add("lost");
  }
  setTimeout(refresh, EVERY_MS);
}

// Changes only what differs, so that focus, a selection and a tap under way are kept.
function update(shown, fresh) {
  if (shown.isEqualNode(fresh)) return;
  const alike = shown.cloneNode().isEqualNode(fresh.cloneNode());
  if (!alike || shown.childNodes.length !== fresh.childNodes.length) {
    shown.replaceWith(fresh);
    return;
  }
  const children = [...fresh.childNodes];
  [...shown.childNodes].forEach((child, at) => update(child, children[at]));
}

setTimeout(refresh, EVERY_MS);
