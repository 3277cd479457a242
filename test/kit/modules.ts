// Uses the test kit with an app that has no optional feature, and prints the URL of each module that is loaded.
import { register } from "node:module";

const hooks = `import { writeSync } from "node:fs";
export function load(url, context, next) {
  writeSync(1, url + "\\n");
  return next(url, context);
}`;
register(`data:text/javascript,${encodeURIComponent(hooks)}`);

const { createApp } = await import("cortado");
const { startTestApp } = await import("cortado/testing");
const service = await startTestApp(createApp);
await service.runDelayed();
await service.stop();
