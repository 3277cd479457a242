import { existsSync } from "node:fs";
import { createRequire } from "node:module";
import { dirname } from "node:path";
import { fileURLToPath } from "node:url";
import { attempt } from "cortado/errors";

/** A page of API docs, which finds the document at `openapi.json` beside itself. */
export interface ApiDocsPage {
  /** The whole page. */
  html: string;
  /** A folder whose scripts, styles and images are served beside the page. */
  assetsDir?: string;
}

// Swagger UI shows a response only once it has ended, and its Cancel button aborts nothing.
const streamsPlugin = `const streamSeconds = 3;
const advice = "Swagger UI cannot follow a stream, so Execute shows its first " + streamSeconds +
  " seconds and ends the call. To follow it, run the curl command that Execute shows.";
const isStream = (operation) => operation?.get("x-server-streaming");

async function fetchStart(url, request) {
  const signal = AbortSignal.timeout(streamSeconds * 1000);
  const response = await fetch(url, { ...request, signal }).catch((error) => {
    throw signal.aborted ? new Error("No message came. " + advice) : error;
  });
  const chunks = [];
  const reader = response.body.getReader();
  try {
    for (let read; !(read = await reader.read()).done; ) chunks.push(read.value);
  } catch (error) {
    if (!signal.aborted) throw error;
  }
  return new Response(new Blob(chunks), response);
}

const streams = ({ React }) => ({
  statePlugins: { spec: { wrapActions: {
    executeRequest: (execute) => (request) =>
      execute(isStream(request.operation) ? { ...request, userFetch: fetchStart } : request),
  } } },
  wrapComponents: {
    execute: (Execute) => (props) => [
      React.createElement(Execute, { ...props, key: "button" }),
      isStream(props.operation) && React.createElement("p", { key: "advice", role: "note" }, advice),
    ],
  },
});
const requestInterceptor = (request) => (request.userFetch ? { ...request, curlOptions: ["-N"] } : request);`;

// Without `validatorUrl: null` the page would send the document's address to an outside service.
const html = `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>API reference</title>
<link rel="icon" href="favicon-32x32.png">
<link rel="stylesheet" href="swagger-ui.css">
<div id="docs"></div>
<script src="swagger-ui-bundle.js"></script>
<style>.btn-group:has([role=note]) { flex-wrap: wrap } .btn-group [role=note] { order: 1; width: 100% }</style>
<script>
${streamsPlugin}
const options = { url: "openapi.json", dom_id: "#docs", deepLinking: true, validatorUrl: null };
SwaggerUIBundle({ ...options, plugins: [streams], requestInterceptor });
</script>
</html>
`;

/** For an app that has been bundled into one file, which leaves Swagger UI's own files behind. */
const withoutAssets = `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<title>API reference</title>
<p>The API is described in <a href="openapi.json">openapi.json</a>.
<p>To show it here, install <code>swagger-ui-dist</code> beside the app's bundle.
</html>
`;

/** The build copies Swagger UI's files into the package. The source and an app's bundle use `swagger-ui-dist`. */
export function swaggerUi(): ApiDocsPage {
  const shipped = attempt(() => fileURLToPath(new URL("../../features/openapi/swagger-ui-dist", import.meta.url)));
  if (shipped && existsSync(shipped)) return { html, assetsDir: shipped };
  // A CommonJS bundle has no `import.meta.url`.
  const manifest = attempt(() => createRequire(import.meta.url ?? __filename).resolve("swagger-ui-dist/package.json"));
  return manifest ? { html, assetsDir: dirname(manifest) } : { html: withoutAssets };
}
