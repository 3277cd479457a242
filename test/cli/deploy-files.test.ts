import assert from "node:assert/strict";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { parse } from "yaml";
import { topic } from "../../src/features/events/index.js";
import { postgres } from "../../src/features/postgres/index.js";
import { jobQueue } from "../../src/features/workers/index.js";
import { NoteSchema } from "../gen/echo_pb.js";
import { startApp } from "../support/app.js";
import { findProgram, needs, root } from "../support/programs.js";
import { scratch, sh } from "./shell.js";

const { rules } = parse(readFileSync(join(root, "template/deploy/alerts.yaml"), "utf8")).groups[0];

test("each alert fires on its own trouble, and on none of a healthy service", needs("promtool"), async (t) => {
  const method = 'grpc_type="unary",grpc_service="S",grpc_method="M"';
  const bucket = (le, values) => [`grpc_server_handling_seconds_bucket`, `${method},le="${le}"`, values];
  const handled = (code, values) => ["grpc_server_handled_total", `${method},grpc_code="${code}"`, values];
  const healthy = [
    ["up", "", "1x30"],
    handled("OK", "0+90x30"),
    handled("NotFound", "0+90x30"),
    handled("Unavailable", "0+1x30"),
    bucket(0.5, "0+90x30"),
    bucket(5, "0+90x30"),
    bucket("+Inf", "0+90x30"),
    ["load_shed_calls_total", 'priority="normal"', "7x30"],
    ["job_queue_oldest_age_seconds", 'queue="q"', "2x30"],
    ["outbox_oldest_age_seconds", 'destination="d"', "2x30"],
    ["events_dead_letters", 'topic="t",subscription="s"', "0x30"],
  ];
  const troubles = {
    NoMetrics: [0, "0x30"],
    HighErrorRate: [3, "0+20x30"],
    HighLatency: [4, "0+80x30"],
    LoadShedding: [7, "0+60x30"],
    QueueBehind: [8, "0+60x30"],
    OutboxBehind: [9, "0+60x30"],
    DeadLetters: [10, "1x30"],
  };
  assert.deepEqual(
    Object.keys(troubles),
    rules.map(({ alert }) => alert),
  );
  const tests = [[undefined, []], ...Object.entries(troubles)].map(([alert, [changed, values]]) => ({
    interval: "1m",
    input_series: healthy.map(([name, labels, usual], index) => ({
      series: `${name}{job="my-service",${labels}}`,
      values: index === changed ? values : usual,
    })),
    promql_expr_test: [
      {
        expr: 'count by (alertname) (ALERTS{alertstate="firing"})',
        eval_time: "25m",
        exp_samples: alert ? [{ labels: `{alertname="${alert}"}`, value: 1 }] : [],
      },
    ],
  }));
  const folder = scratch(t);
  const deploy = join(root, "template/deploy");
  writeFileSync(join(folder, "tests.json"), JSON.stringify({ rule_files: [join(deploy, "alerts.yaml")], tests }));
  assert.match(await sh(deploy, findProgram("promtool"), "check", "config", "prometheus.yaml"), /7 rules found/);
  await sh(folder, findProgram("promtool"), "test", "rules", "tests.json");
});

test("the alerts use only metrics and labels that an app has", async (t) => {
  const setup = (app) => app.register(postgres()).worker(topic(NoteSchema).subscribe("s", { run() {} }));
  const { app, url } = await startApp(t, { environment: "test", queues: [jobQueue("q")], setup });
  await fetch(`${url}/v1/say/hello`);
  const text = await (await fetch(`${url}/metrics`)).text();
  // `up` is Prometheus's own, and the counter of shed calls appears with the first of them.
  for (const { alert, expr } of rules.filter(({ alert }) => !["NoMetrics", "LoadShedding"].includes(alert))) {
    const [, name] = /(\w+?)(?:_bucket)?\{/.exec(expr);
    assert.ok(text.includes(`# TYPE ${name} `), `${alert}: ${name}`);
    const samples = text
      .split("\n")
      .filter((line) => line.startsWith(name))
      .join("\n");
    const labels = /by \(job([^)]*)\)/.exec(expr)[1].match(/\w+/g) ?? [];
    const declared = app.metrics.getSingleMetric(name).labelNames ?? [];
    for (const label of labels)
      assert.ok(declared.includes(label) || samples.includes(`${label}="`), `${alert}: ${label}`);
  }
});
