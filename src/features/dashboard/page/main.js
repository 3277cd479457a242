import { fill, h, icon } from "./dom.js";
import { clock } from "./format.js";
import { live, startLive } from "./live.js";
import { startTheme } from "./theme.js";
import { calls } from "./views/calls.js";
import { health } from "./views/health.js";
import { mail } from "./views/mail.js";
import { panel } from "./views/panel.js";
import { plans } from "./views/plans.js";
import { routes } from "./views/routes.js";
import { settings } from "./views/settings.js";
import { sql } from "./views/sql.js";
import { workers } from "./views/workers.js";

/** A view fills `main` and works until its signal aborts. It may return a function that opens one of its items. */
const ownViews = [
  ["Calls", calls, "M3 12h4l3-8 4 16 3-8h4"],
  ["SQL", sql, "M4 6c0-4 16-4 16 0s-16 4-16 0v12c0 4 16 4 16 0V6M4 12c0 4 16 4 16 0"],
  ["Routes", routes, "M12 21v-8L5 6m7 7 7-7M5 11V6h5m9 5V6h-5"],
  ["Workers", workers, "M20 12a8 8 0 1 1-2.6-5.9L20 9m0-5v5h-5"],
  ["Plans", plans, "M9 3h6v5H9zM3 16h6v5H3zm12 0h6v5h-6zM12 8v4m-6 4v-4h12v4"],
  ["Mail", mail, "M3 5h18v14H3zm0 1 9 7 9-7"],
  ["Health", health, "M12 20 4.5 12.5a4.8 4.8 0 0 1 7.5-6 4.8 4.8 0 0 1 7.5 6z"],
  ["Settings", settings, "M4 7h9m4 0h3M4 17h3m4 0h9M13 4h4v6h-4zM7 14h4v6H7z"],
];
const panelOutline = "m12 3 9 5-9 5-9-5zM3 12l9 5 9-5M3 16l9 5 9-5";
let views = [];

/** Panels come after Workers. */
function listViews(panels) {
  const added = panels.map((about) => [about.title, panel(about), panelOutline]);
  views = ownViews.toSpliced(4, 0, ...added).map(([title, mount, outline], i) => {
    const href = `#/${title.toLowerCase().replaceAll(" ", "-")}`;
    const shortcut = i < 9 ? i + 1 : undefined;
    const key = shortcut && h("kbd", { "aria-hidden": "true" }, shortcut);
    return { title, mount, href, link: h("a", { href, "aria-keyshortcuts": shortcut }, icon(outline), title, key) };
  });
  fill(
    $("nav"),
    views.map(({ link }) => link),
  );
}

const $ = (selector) => document.querySelector(selector);
let current;

function route() {
  if (!live.about) return;
  const [, name, id] = location.hash.split("/");
  const view = views.find(({ href }) => href === `#/${name}`) ?? views[0];
  if (current?.view.href !== view.href) {
    current?.controller.abort();
    const controller = new AbortController();
    fill($("main"));
    current = { view, controller, open: view.mount($("main"), controller.signal) };
  }
  for (const { link } of views) link.setAttribute("aria-current", link === view.link ? "page" : "false");
  document.title = `${view.title} · ${live.about.name}`;
  current.open?.(/^\w+$/.test(id ?? "") ? id : undefined);
}

function onKey(event) {
  const { key, target, ctrlKey, metaKey, altKey } = event;
  if (ctrlKey || metaKey || altKey || target.closest("input, textarea, select, dialog")) return;
  if (/^[1-9]$/.test(key)) views[key - 1]?.link.click();
  if (key !== "/" || !$("input[type=search]")) return;
  event.preventDefault();
  $("input[type=search]").select();
}

function noticeText({ online, heardMs, viewError }) {
  if (online) return viewError ? `This view cannot be refreshed, so what it shows is old: ${viewError}` : "";
  const age = heardMs ? `What you see is old, from ${clock(heardMs)} or earlier. ` : "";
  return `The app does not answer. ${age}This page will reconnect by itself.`;
}

live.addEventListener("status", () => {
  const notice = noticeText(live);
  $("#connection").className = live.online ? "ok" : "failed";
  $("#connection").textContent = live.online ? "Live" : "Offline";
  if ($("#notice").textContent !== notice) $("#notice").textContent = notice;
  $("main").classList.toggle("stale", notice !== "");
});
live.addEventListener("connected", () => {
  $("#app-name").textContent = live.about.name;
  $("#environment").textContent = live.about.environment;
  listViews(live.about.panels);
  route();
});
window.addEventListener("hashchange", route);
document.addEventListener("keydown", onKey);
startTheme($("#theme"));
startLive();
