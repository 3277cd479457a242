import { html, raw } from "hono/html";
import type { DebugFrame, DebugInfo } from "./debug-info.js";

export interface ErrorPage {
  readonly status: number;
  readonly title: string;
  readonly message: string;
  /** A validation error's details. */
  readonly fields: unknown;
  readonly requestId: string;
  readonly nonce: string;
  readonly debug: DebugInfo | undefined;
}

const style = `
:root { color-scheme: light dark; --faint: #8881; --muted: #888; --alert: #d9480f }
body { font: 16px/1.5 system-ui, sans-serif; max-width: 60rem; margin: 4rem auto; padding: 0 1.5rem }
h1 span, small, .number { color: var(--muted) }
h2 { margin-top: 2.5rem; font-size: 1.15rem; white-space: pre-wrap; overflow-wrap: anywhere }
h2 span { color: var(--alert) }
code, pre, .frame, table { font: 13px/1.6 ui-monospace, monospace; overflow-wrap: anywhere }
pre { background: var(--faint); border-radius: 6px; padding: .6rem 0; overflow-x: auto }
pre > span, mark { display: block; padding: 0 1rem }
mark { background: #d9480f30; color: inherit }
.frame { margin: .2rem 0 }
.frame span { color: var(--muted) }
th { text-align: left; vertical-align: top; padding-right: 1.5rem; white-space: nowrap }`;

/** The page of an error. Every value goes through Hono's `html`, which escapes it. */
export function errorPage({ status, title, message, fields, requestId, nonce, debug }: ErrorPage): string {
  const problems = Object.entries(fields ?? {}).map(([name, text]) => html`<li><b>${name}</b>: ${String(text)}</li>`);
  return String(html`<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>${status} ${title}</title>
<style nonce="${nonce}">${raw(style)}</style>
<h1><span>${status}</span> ${title}</h1>
<p>${message}</p>
${problems.length > 0 && html`<ul>${problems}</ul>`}
<p><small>Request ID <code>${requestId}</code></small></p>
${debug && debugSections(debug)}
</html>`);
}

function debugSections({ causes, request }: DebugInfo): unknown {
  const sections = causes.map(
    ({ type, message, frames }, i) =>
      html`<h2>${i > 0 && "Caused by "}<span>${type}</span>: ${message}</h2>${frames.map(frameSection)}`,
  );
  const rows = Object.entries(request.headers).map(([name, value]) => html`<tr><th>${name}</th><td>${value}</td></tr>`);
  return html`${sections}
<h2>${request.method} ${request.url}</h2>
${request.route && html`<p>Route <code>${request.route}</code></p>`}
<table>${rows}</table>`;
}

function frameSection({ function: name, file, line, source }: DebugFrame): unknown {
  const lines = source?.lines.map((text, i) => {
    const numbered = html`<span class="number">${String(source.firstLine + i).padStart(4)}</span>  ${text}`;
    return source.firstLine + i === line ? html`<mark>${numbered}</mark>` : html`<span>${numbered}</span>`;
  });
  return html`<p class="frame">${name} <span>${file}:${line}</span></p>${lines && html`<pre>${lines}</pre>`}`;
}
