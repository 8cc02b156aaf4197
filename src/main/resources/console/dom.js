// Builds the page. Every string becomes a text node, so a package's text never becomes markup.

import { printable } from "./format.js";

const TONES = {
  good: ["succeeded", "up", "delivered", "created", "live", "would run"],
  bad: ["failed", "timed-out", "rejected", "given-up", "deleted", "would be rejected"],
  warn: ["interrupted", "unconfirmed", "waiting", "pending", "modified", "offline"],
  busy: ["queued", "running", "rebooting", "connecting"],
};

export const byId = (id) => document.getElementById(id);

/** Makes an element. An attribute that is a function listens for the event of its name. */
export function el(tag, attributes = {}, ...children) {
  const element = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") {
      element.addEventListener(name, value);
    } else if (value != null) {
      element.setAttribute(name, value);
    }
  }
  element.append(...nodes(children));
  return element;
}

/** Replaces an element's content. The focus moves to the newcomer with the same data-key. */
export function fill(element, ...children) {
  const focused = element.contains(document.activeElement) ? document.activeElement : null;
  element.replaceChildren(...nodes(children));
  if (focused && !focused.isConnected) {
    const twin = [...element.querySelectorAll("[data-key]")].find((other) => other.dataset.key === focused.dataset.key);
    (twin ?? element.closest("[tabindex]"))?.focus({ preventScroll: true });
  }
}

/** Returns a function that fills the element only when its data has changed, which keeps a selection. */
export function painter(element, render) {
  let painted;
  return (data) => {
    const text = JSON.stringify(data);
    if (text !== painted) {
      painted = text;
      fill(element, render(data));
    }
  };
}

/** Leaves out false, null and "", so that a condition can stand before a child. */
function nodes(children) {
  return children
    .flat(Infinity)
    .filter((child) => child || child === 0)
    .map((child) => (child instanceof Node ? child : printable(String(child))));
}

/** Sets what the daemon's messages put in backticks as code. */
export function prose(text) {
  return typeof text === "string" ? text.split(/`([^`]+)`/).map((part, at) => (at % 2 ? code(part) : part)) : text;
}

export function badge(word) {
  const tone = Object.keys(TONES).find((name) => TONES[name].includes(word)) ?? "";
  return el("span", { class: `badge ${tone}` }, word);
}

export const code = (text) => el("code", {}, text);
export const muted = (...text) => el("span", { class: "muted" }, text);
export const notice = (tone, ...text) => el("p", { class: `notice ${tone}` }, text.map(prose));
export const loading = (text) => el("p", { class: "empty loading" }, text);
export const empty = (title, text) => el("p", { class: "empty" }, el("strong", {}, title), muted(text));
export const section = (title, ...content) => el("section", {}, el("h3", {}, title), content);
export const rows = (items) => el("ul", { class: "rows" }, items);
export const row = (main, ...aside) => el("li", { class: "row" }, el("span", {}, main), aside);

export const panelTitle = (name, ...aside) =>
  el("div", { class: "title" }, el("h2", { id: "panel-title" }, name), aside);

export function failure(error, retry) {
  const again = retry && el("button", { click: retry, "data-key": "again" }, "Try again");
  return el("p", { class: "notice bad", role: "alert" }, prose(error.message), again);
}

/** Lists [name, value] pairs, without those that have no value. */
export function facts(pairs) {
  const known = pairs.filter(([, value]) => value || value === 0);
  return el("dl", { class: "facts" }, known.map(([name, value]) => [el("dt", {}, name), el("dd", {}, value)]));
}

/** Makes a button for slow work. It keeps the focus meanwhile, and shows a failure below its row. */
export function action(text, label, work) {
  let shown;
  const button = el("button", { "aria-label": label, "data-key": label, click }, text);
  async function click() {
    if (button.hasAttribute("aria-disabled")) return;
    button.setAttribute("aria-disabled", "true");
    shown?.remove();
    try {
      await work();
    } catch (error) {
      shown = el("li", {}, failure(error));
      button.closest("li").after(shown);
    }
    button.removeAttribute("aria-disabled");
  }
  return button;
}

/** Has a screen reader say something that happened away from the focus. */
export function announce(text) {
  fill(byId("announcer"), text);
}
