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
<script>SwaggerUIBundle({ url: "openapi.json", dom_id: "#docs", deepLinking: true, validatorUrl: null });</script>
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
