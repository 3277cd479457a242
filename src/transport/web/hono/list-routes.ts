import { inspectRoutes } from "hono/dev";
import type { WebApp } from "../host.js";
import { isHono } from "./mount.js";

/** The routes of a Hono app. Any other app is listed as `/*`. */
export function listRoutes(webApp: WebApp): { method: string; path: string }[] {
  if (!isHono(webApp)) return [{ method: "ALL", path: "/*" }];
  const routes = inspectRoutes(webApp).filter(({ method, isMiddleware }) => method !== "ALL" || !isMiddleware);
  return [...new Map(routes.map(({ method, path }) => [`${method} ${path}`, { method, path }])).values()];
}
