// The pages work without this. It adds live counts, the power as one types, and the copy buttons.
"use strict";

const PATIENCE_MS = 10_000;
const TYPING_PAUSE_MS = 300;

// Changes only what differs, so that focus and selection stay and the bars slide.
function update(shown, fresh) {
  if (shown.isEqualNode(fresh)) return;
  if (shown.nodeName !== fresh.nodeName || shown.nodeType !== Node.ELEMENT_NODE) {
    shown.replaceWith(fresh);
    return;
  }
  for (const name of shown.getAttributeNames()) {
    // A section that the reader has opened stays open.
    if (!fresh.hasAttribute(name) && name !== "open") shown.removeAttribute(name);
  }
  for (const { name, value } of fresh.attributes) shown.setAttribute(name, value);
  const before = [...shown.childNodes];
  const after = [...fresh.childNodes];
  after.forEach((node, index) => (before[index] ? update(before[index], node) : shown.append(node)));
  before.slice(after.length).forEach((node) => node.remove());
}

// Gives whether the aggregator answered.
async function refresh(region) {
  let response, text;
  try {
    response = await fetch(location.href, { signal: AbortSignal.timeout(PATIENCE_MS) });
    text = await response.text();
  } catch {
    return false;
  }
  if (response.status >= 500 || response.status === 429) return false;
  const fresh = new DOMParser().parseFromString(text, "text/html").querySelector("[data-live]");
  if (fresh && !response.redirected) update(region, fresh);
  else location.reload(); // The study has ended or gone, or the session has.
  return true;
}

async function keepLive(region) {
  for (;;) {
    await new Promise((resolve) => setTimeout(resolve, Number(region.dataset.live)));
    if (!document.hidden) document.getElementById("offline").hidden = await refresh(region);
  }
}

async function copy(button) {
  const command = button.previousElementSibling;
  let copied = true;
  try {
    await navigator.clipboard.writeText(command.textContent);
  } catch {
    // Plain HTTP beyond loopback has no clipboard API.
    getSelection().selectAllChildren(command);
    copied = document.execCommand("copy");
  }
  button.textContent = copied ? "Copied" : "Selected";
  setTimeout(() => (button.textContent = "Copy"), 2000);
}

// The button is left for when the aggregator does not answer.
function keepPowerShown(button) {
  let timer, latest;
  async function ask() {
    latest?.abort();
    const { signal } = (latest = new AbortController());
    const body = new URLSearchParams(new FormData(button.form));
    try {
      const response = await fetch(button.formAction, { method: "POST", body, signal });
      const fresh = new DOMParser().parseFromString(await response.text(), "text/html");
      update(document.getElementById("power"), fresh.getElementById("power"));
      button.hidden = true;
    } catch {
      button.hidden = signal.aborted;
    }
  }
  button.hidden = true;
  button.form.addEventListener("input", () => {
    clearTimeout(timer);
    timer = setTimeout(ask, TYPING_PAUSE_MS);
  });
}

document.querySelectorAll("[data-live]").forEach(keepLive);
document.querySelectorAll("[data-power]").forEach(keepPowerShown);

for (const button of document.querySelectorAll("[data-copy]")) {
  button.hidden = false;
  button.addEventListener("click", () => copy(button));
}

// A double click must not create two studies.
for (const form of document.forms) {
  let sentAt = -Infinity;
  form.addEventListener("submit", (event) => {
    if (event.timeStamp - sentAt < PATIENCE_MS) event.preventDefault();
    else sentAt = event.timeStamp;
  });
  addEventListener("pageshow", () => (sentAt = -Infinity));
}

document.querySelector("[aria-invalid]")?.focus();
