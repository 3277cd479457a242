import { fill, h } from "../dom.js";
import { empty, header } from "../parts.js";
import { watch } from "../watch.js";

export function plans(main, signal) {
  const body = h(".page");
  main.append(header("Plans", "Boxes are builders, and ovals are the data that they take and make"), body);
  watch("plans", signal, (names) => {
    const none = empty("No plans", "Name the plans that you want drawn.", "createApp({ plans: { pricing } });");
    fill(body, names.length > 0 ? names.map(picture) : none);
  });
}

function picture(name) {
  const image = h("img", { src: `api/plans/${encodeURIComponent(name)}`, alt: `The graph of ${name}` });
  return h("section", h("h2", name), h(".card.plan", image));
}
