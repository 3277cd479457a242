import { fill, h } from "../dom.js";
import { matches, searchBox } from "../filters.js";
import { live } from "../live.js";
import { badge, button, empty, header } from "../parts.js";
import { tryMethod, tryRoute } from "../try/requests.js";
import { watch } from "../watch.js";

export function routes(main, signal) {
  const body = h(".page");
  const search = searchBox("routes", "Filter routes", () => draw());
  let all = { services: [], web: [] };

  const draw = () => {
    const wanted = (...fields) => matches(search.value, ...fields);
    const section = (title, rows) => rows.length > 0 && h("section", h("h2", title), h(".card", rows));
    const sections = [
      ...all.services.map(({ name, methods }) => {
        const shown = methods.filter((one) => wanted(name, textsOf(one)));
        return section(
          name,
          shown.map((method) => methodRow(name, method, all.types)),
        );
      }),
      section("Web routes", all.web.filter(({ method, path }) => wanted(method, path)).map(webRow)),
    ].filter(Boolean);
    const none = search.value
      ? empty("No route matches", "Try other words.")
      : empty("No routes", "Add a service or a web app.", "app.service(Shop, handlers);\napp.http(site);");
    fill(body, sections.length > 0 ? sections : none);
  };

  const { apiDocs } = live.about;
  const docs = apiDocs && h("a.button", { href: `..${apiDocs}`, target: "_blank" }, "API docs");
  main.append(header("Routes", "Every method and web route that this app serves", search, docs), body);
  watch("routes", signal, (answer) => {
    all = answer;
    draw();
  });
}

const address = (method, path, href) => [
  badge(method, "verb"),
  h("code", href ? h("a", { href, target: "_blank" }, path) : path),
];

const tryButton = (name, onclick) => button("Try", onclick, { "aria-label": `Try ${name}`, "data-key": name });

function signatureOf({ kind, input, output }) {
  const stream = (side) => (kind.startsWith(side) || kind.startsWith("bidi") ? "stream " : "");
  return `${stream("client")}${input} → ${stream("server")}${output}`;
}

const summaryOf = ({ comment }) => comment?.split("\n\n")[0];

/** All that a method's row shows. */
function textsOf(method) {
  const routes = method.rules.flatMap((rule) => [rule.method, rule.path]);
  return [method.name, signatureOf(method), summaryOf(method), ...method.policy, ...routes];
}

function methodRow(service, method, types) {
  const { name, comment, rules, policy } = method;
  const { apiDocs } = live.about;
  const rule = ({ method, path, anchor }) => h("p.address", address(method, path, apiDocs && `..${apiDocs}${anchor}`));
  return h(
    ".route",
    h(
      "div",
      h("p", h("strong", name), h("code.dim", signatureOf(method))),
      comment && h("p.dim", summaryOf(method)),
      policy.length > 0 &&
        h(
          "p.policy",
          policy.map((phrase) => badge(phrase)),
        ),
    ),
    h("div", rules.length > 0 ? rules.map(rule) : h("p.dim", "No REST route")),
    tryButton(name, () => tryMethod(`/${service}/${name}`, method, types)),
  );
}

function webRow({ method, path }) {
  const { ports } = live.about;
  const root = ports.http === ports.admin ? ".." : `//${location.hostname}:${ports.http}`;
  const href = method === "GET" && !/[:*]/.test(path) ? root + path : undefined;
  const control = tryButton(`${method} ${path}`, () => tryRoute(method, path));
  return h(".route.web", h("p.address", address(method, path, href)), control);
}
