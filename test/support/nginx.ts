import { spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { eventually } from "./app.js";
import { findProgram, freePort } from "./programs.js";

/** Starts nginx with `grpc_pass` in front of a target, until the test ends, and gives its own. */
export async function startGrpcProxy(t, target) {
  const folder = mkdtempSync(join(tmpdir(), "cortado-nginx-"));
  const port = await freePort();
  const temporary = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"].map((name) => `${name}_temp_path ${name};`);
  const configuration = `
    daemon off;
    master_process off;
    pid nginx.pid;
    events {}
    http {
      access_log off;
      client_max_body_size 0;
      ${temporary.join(" ")}
      server {
        listen 127.0.0.1:${port} http2;
        location / { grpc_pass grpc://${target}; }
      }
    }`;
  writeFileSync(join(folder, "nginx.conf"), configuration);
  const child = spawn(findProgram("nginx"), ["-p", folder, "-c", "nginx.conf", "-e", "error.log"], { stdio: "ignore" });
  const exited = once(child, "close");
  t.after(async () => {
    child.kill("SIGKILL");
    await exited;
    const errors = readFileSync(join(folder, "error.log"), "utf8").trim();
    if (errors) t.diagnostic(errors);
    rmSync(folder, { recursive: true, force: true });
  });
  // It writes this once it is listening.
  await eventually(() => existsSync(join(folder, "nginx.pid")));
  return `127.0.0.1:${port}`;
}
