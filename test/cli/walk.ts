// A new user's first minutes, outside the checkout.
import assert from "node:assert/strict";
import { cpSync, existsSync, mkdirSync, readFileSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { parse, parseAllDocuments } from "yaml";
import { eventually } from "../support/app.js";
import { launchBrowser } from "../support/browser.js";
import { freePort, needs, root } from "../support/programs.js";
import { edit, scratch, sh, start } from "./shell.js";

const install = (folder, ...specs) =>
  sh(folder, "npm", "install", "--no-audit", "--no-fund", "--prefer-offline", ...specs);

/** Packing rebuilds `dist`, which other tests are using, so it happens in a copy. */
export async function copyOfCheckout(t) {
  const copy = scratch(t);
  const files = (await sh(root, "git", "ls-files", "-z", "--cached", "--others", "--exclude-standard")).split("\0");
  for (const file of files) if (file && existsSync(join(root, file))) cpSync(join(root, file), join(copy, file));
  return copy;
}

/** Only a project with `--postgres` has a database in its Compose file and its manifests. */
function checkDeployFiles(project, hasDatabase) {
  const read = (path) => readFileSync(join(project, path), "utf8");
  assert.equal("postgres" in parse(read("compose.yaml")).services, hasDatabase);
  const [deployment] = parseAllDocuments(read("deploy/kubernetes.yaml"));
  const variables = deployment.toJS().spec.template.spec.containers[0].env.map(({ name }) => name);
  const urls = variables.filter((variable) => variable.endsWith("_URL"));
  assert.deepEqual(urls, hasDatabase ? ["DATABASE_URL", "REDIS_URL"] : ["REDIS_URL"]);
  assert.equal(existsSync(join(project, "proto/greeter.proto")), !hasDatabase);
  assert.doesNotMatch(read(".env") + read("compose.yaml") + read("deploy/kubernetes.yaml"), /# (end )?if\b/);
  assert.ok(!existsSync(join(project, "with-postgres")));
}

/** Runs `cortado dev` in a project, on a free port, with the Cortado that is installed in `installed`. */
async function startDev(t, project, installed) {
  const port = await freePort();
  edit(join(project, ".env"), (text) => `${text}LISTEN_HOST=127.0.0.1\nGRPC_PORT=0\nHTTP_PORT=${port}\n`);
  const dev = start(project, [join(installed, "node_modules/.bin/cortado"), "dev"]);
  t.after(() => dev.child.kill("SIGKILL"));
  const url = `http://127.0.0.1:${port}`;
  const until = (check) => eventually(check, 60_000).catch(() => assert.fail(`${check}\n${dev.output}`));
  const prints = (pattern) => until(() => pattern.test(dev.output));
  const curl = (path, ...flags) => sh(project, "curl", "-s", url + path, ...flags).catch(() => "");
  await prints(new RegExp(`Dashboard +${url}/_cortado/`));
  return { dev, url, until, prints, curl };
}

/** Installs `spec`, and goes from `cortado new` to a new method. The service must depend on Cortado as `dependency`. */
export async function walk(t, spec, dependency) {
  const home = scratch(t, { "package.json": "{}" });
  await install(home, spec);
  // Elsewhere, so that the service cannot lean on what is installed in `home`.
  const service = join(scratch(t), "hello");
  await sh(home, "npx", "cortado", "new", service);
  assert.match(JSON.parse(readFileSync(join(service, "package.json"), "utf8")).dependencies.cortado, dependency);
  checkDeployFiles(service, false);
  await install(service);
  await sh(service, "npm", "run", "lint");

  edit(join(service, ".env"), (text) => `${text}GREETING=Ahoy\n`);
  const { dev, url, until, prints, curl } = await startDev(t, service, service);
  assert.equal(await curl("/v1/greetings/world"), '{"text":"Ahoy, world!"}');

  const rule = 'option (google.api.http) = {get: "/v1/farewells/{name}"};';
  const method = `service Greeter {\n  rpc Part(GreetRequest) returns (Greeting) { ${rule} }`;
  edit(join(service, "proto/greeter.proto"), (text) => text.replace("service Greeter {", method));
  await prints(/src\/handlers\.ts.*Property 'part' is missing/);

  const handlers = join(service, "src/handlers.ts");
  edit(handlers, (text) => text.replace("async greet(", "part: () => ({ text: oops oops }),\nasync greet("));
  await prints(/Waiting for a change/);
  edit(handlers, (text) => text.replace("oops oops", '"Bye"'));
  await until(async () => (await curl("/v1/farewells/world")) === '{"text":"Bye"}');

  await t.test("the dashboard shows the call", needs("chromium"), async (t) => {
    const page = await (await launchBrowser(t)).newPage();
    await page.goto(`${url}/_cortado/`);
    await page
      .getByText(/\bPart\b/)
      .first()
      .click();
    await page.getByText("Bye").filter({ visible: true }).first().waitFor();
  });

  dev.child.kill("SIGINT");
  assert.equal((await dev.done).code, 0);
  assert.equal(await curl("/healthcheck"), "");
  assert.match(await sh(service, "npm", "test"), /pass 3\b/);
  return { home, service };
}

/** `cortado new --postgres`. To save an install it borrows that of `service`, and the checkout's copies of what that lacks. */
export async function walkWithPostgres(t, service) {
  const project = join(scratch(t), "notes");
  await sh(service, "npx", "cortado", "new", project, "--postgres");
  checkDeployFiles(project, true);
  symlinkSync(join(service, "node_modules"), join(project, "node_modules"));
  const { dependencies, devDependencies } = JSON.parse(readFileSync(join(project, "package.json"), "utf8"));
  for (const name of Object.keys({ ...dependencies, ...devDependencies })) {
    const link = join(service, "node_modules", name);
    if (existsSync(link)) continue;
    mkdirSync(dirname(link), { recursive: true });
    symlinkSync(join(root, "node_modules", name), link);
    t.after(() => rmSync(link));
  }
  await sh(project, "npm", "run", "lint");
  assert.match(await sh(project, "npm", "test"), /pass 3\b/);

  const { dev, until, curl } = await startDev(t, project, service);
  await curl("/v1/notes", "-d", '{"title": "Shopping", "text": "beans and milk"}');
  await until(async () => /"wordCount":3/.test(await curl("/v1/notes")));
  writeFileSync(join(project, "migrations/002_shout.sql"), "update notes set title = upper(title);");
  await until(async () => /"title":"SHOPPING"/.test(await curl("/v1/notes")));
  dev.child.kill("SIGINT");
  assert.equal((await dev.done).code, 0);
}

/** What a buildpack does with a service that it has installed: build, prune, and `npm start` with `PORT`. */
export async function deploy(t, service) {
  await sh(service, "npm", "run", "build");
  await sh(service, "npm", "prune", "--omit=dev", "--no-audit", "--no-fund");
  const port = await freePort();
  const env = { PORT: port, LISTEN_HOST: "127.0.0.1", K_SERVICE: "hello" };
  const run = start(service, ["npm", "start"], env);
  t.after(() => run.child.kill("SIGKILL"));
  await eventually(() => /"msg":"ready"/.test(run.output), 60_000).catch(() => assert.fail(run.output));
  assert.equal((await fetch(`http://127.0.0.1:${port}/v1/greetings/world`)).status, 200);
  run.child.kill("SIGTERM");
  await eventually(() => /"msg":"stopped"/.test(run.output)).catch(() => assert.fail(run.output));
}
