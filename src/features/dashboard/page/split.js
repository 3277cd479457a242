import { h } from "./dom.js";

/** A list of links beside the item that is open. The arrow keys move through it, and Escape closes the item. */
export function split(view, signal) {
  const list = h(".rows");
  const aside = h("div");
  const detail = h("section.detail", { tabindex: 0, "aria-label": "Details" });
  const element = h(".split", h(".list", list, aside), detail);
  let openId;

  const rows = () => [...list.children].filter((row) => !row.hidden);
  const mark = () => {
    const current = rows().find((row) => row.dataset.key === openId);
    // The whole list is one stop for Tab.
    const stop = current ?? rows()[0];
    for (const row of list.children) {
      row.setAttribute("aria-current", row === current);
      row.tabIndex = row === stop ? 0 : -1;
    }
  };

  const onKey = (event) => {
    const { key, target, ctrlKey, metaKey, altKey } = event;
    if (ctrlKey || metaKey || altKey || target.closest("select, dialog, #consoles")) return;
    const typing = target.matches("input");
    if (key === "Escape" && !typing) location.hash = `#/${view}`;
    const arrow = detail.contains(target) ? undefined : { ArrowDown: 1, ArrowUp: -1 }[key];
    const step = arrow ?? (typing ? undefined : { j: 1, k: -1 }[key]);
    const next = step && rows()[rows().findIndex((row) => row.getAttribute("aria-current") === "true") + step];
    if (!next) return;
    event.preventDefault();
    openId = next.dataset.key;
    mark();
    next.focus();
    location.replace(next.href);
  };
  document.addEventListener("keydown", onKey, { signal });

  const open = (id) => {
    const closed = rows().find((row) => row.dataset.key === openId);
    const hadFocus = detail.contains(document.activeElement) || document.activeElement === document.body;
    openId = id;
    element.classList.toggle("open", Boolean(id));
    detail.scrollTop = 0;
    mark();
    if (!id && hadFocus) closed?.focus();
    // In a narrow window the item takes the list's place.
    if (id && !list.offsetParent) detail.focus();
  };
  return { element, list, aside, detail, mark, open };
}

export const closeLink = (view) => h("a.button.quiet", { href: `#/${view}`, "data-key": "close" }, "Close");
