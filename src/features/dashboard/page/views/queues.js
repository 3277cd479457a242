import { api, watch } from "../api.js";
import { fill, h } from "../dom.js";
import { count } from "../format.js";
import { button, confirmed, empty, header, report, table } from "../parts.js";

export function queues(main, signal) {
  const body = h(".page");
  main.append(header("Queues", "Durable jobs in Redis"), body);
  const refresh = watch("queues", signal, (all) => {
    const none = empty(
      "No queues",
      "Queues that the app consumes or lists appear here.",
      'const receipts = jobQueue("receipts");\napp.worker(receipts.worker({ async run(job) {} }));',
    );
    fill(body, all.length > 0 ? all.map((one) => queue(one, refresh)) : none);
  });
}

function queue({ name, counts, failed, error }, refresh) {
  if (error) return h("section", h("h2", name), h(".card.inset.error", `Redis does not answer: ${error}`));
  const pending = counts.waiting + counts.delayed;
  const act = (action, done) => report(api(`queues/${name}/${action}`, "POST"), done).then(refresh);
  const retry = () => act("retry", `The failed jobs of ${name} will run again`);
  const purge = async () => {
    const consequence = `This deletes every waiting and delayed job for good: ${count(pending, "job")} at present.`;
    if (await confirmed(`Purge ${name}?`, consequence, "Purge")) await act("purge", `Purged ${name}`);
  };
  const tools = h(
    ".tools",
    button("Retry failed", retry, { disabled: counts.failed === 0, "data-key": `${name} retry` }),
    button("Purge pending", purge, { disabled: pending === 0, "data-key": `${name} purge` }),
  );
  const stat = ([state, n]) =>
    h(`.stat.${state === "failed" && n > 0 ? "failed" : ""}`, h("span", state), h("strong", n.toLocaleString("en")));
  return h(
    "section",
    { "aria-label": name },
    h(".heading", h("h2", name), tools),
    h(
      ".card",
      h(".counts", Object.entries(counts).map(stat)),
      failed.length > 0 && table(["Failed job", "Data", "Attempts", "Error"], failed.map(row)),
    ),
    failed.length < counts.failed && h("p.note", `These are the latest ${failed.length} failed jobs.`),
  );
}

function row({ id, data, attempts, error }) {
  return h("tr", h("td", h("code", id)), h("td", h("code", data)), h("td", attempts), h("td.error", error));
}
