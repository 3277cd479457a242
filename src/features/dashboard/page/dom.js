/** Makes an element. A child that is no node becomes text, which is why nothing captured can become markup. */
export function h(selector, ...children) {
  const [tag, ...classes] = selector.split(".");
  const element = document.createElement(tag || "div");
  element.classList.add(...classes.filter(Boolean));
  const attributes = children[0]?.constructor === Object ? children.shift() : {};
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
    else if (name === "style") for (const entry of Object.entries(value)) element.style.setProperty(...entry);
    else if (value !== undefined && value !== false) element.setAttribute(name, value === true ? "" : value);
  }
  element.append(...present(children));
  return element;
}

const present = (children) => children.flat(Infinity).filter((child) => child || child === 0);

/** Replaces an element's content. What has a `data-key` stays open, or in focus, if it was. */
export function fill(element, ...children) {
  const keyed = () => [...element.querySelectorAll("[data-key]")];
  const wasOpen = new Map(keyed().map((one) => [one.dataset.key, one.open]));
  const focused = element.contains(document.activeElement) && document.activeElement.closest("[data-key]")?.dataset.key;
  element.replaceChildren(...present(children));
  for (const one of keyed()) if (one.matches("details")) one.open = wasOpen.get(one.dataset.key) ?? one.open;
  const again = keyed().find((one) => one.dataset.key === focused);
  (again?.querySelector("summary") ?? again)?.focus({ preventScroll: true });
}

/** One outline on a 24-point grid. */
export function icon(outline) {
  const [svg, path] = ["svg", "path"].map((tag) => document.createElementNS("http://www.w3.org/2000/svg", tag));
  svg.setAttribute("viewBox", "0 0 24 24");
  svg.setAttribute("aria-hidden", "true");
  path.setAttribute("d", outline);
  svg.append(path);
  return svg;
}
