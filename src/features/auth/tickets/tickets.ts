// `EventSource` cannot set a header, so a page trades its credentials for a URL that is good for a short time.
import {
  type Authenticator,
  type Call,
  Code,
  type PluginHost,
  type Principal,
  refusal,
  SettingsError,
} from "cortado/plugin";
import { ticketKey } from "../forwarded-tenant.js";
import type { AuthOptions, AuthSettings } from "../settings.js";
import { TicketSeal } from "./seal.js";

/** Our scrubber masks a parameter whose name ends in `token`. */
const parameter = "ticket_token";
const urlWithTicket = new RegExp(`^(.*)[?&]${parameter}=([^&]*)$`);
/** By default nginx refuses a request line of more than 8 KB. */
const maxUrlChars = 8000;
const minSecretChars = 32;

/** Serves `POST /stream-tickets`, and admits a `GET` of the URL that it gives. */
export function useStreamTickets(host: PluginHost, settings: AuthSettings, { auth }: AuthOptions): void {
  const { streamTicketSecret: secrets = [], streamTicketSeconds } = settings;
  if (secrets.length === 0 || secrets.some((secret) => secret.length < minSecretChars)) {
    throw new SettingsError(`STREAM_TICKET_SECRET needs ${minSecretChars} characters or more`);
  }
  const seal = new TicketSeal(secrets, host.app.name);
  host.authenticator(ticketAuthenticator(seal));
  host.afterSetup(() => {
    if (host.authenticators.length > 1) return;
    throw new SettingsError("STREAM_TICKET_SECRET needs credentials to give tickets for: set JWT_SECRET or the like");
  });

  host.route("POST /stream-tickets", async (request, call) => {
    const { principal, tenant } = call;
    if (!principal || (auth?.overrides && !(await isAdmittedByApp(host, call, principal)))) {
      throw refusal(Code.Unauthenticated, "credentials are missing");
    }
    const target = targetOf(await request.text());
    const { exp } = principal.claims;
    const tokenEndMs = typeof exp === "number" ? (exp + settings.jwtClockToleranceSeconds) * 1000 : Infinity;
    const expiresMs = Math.min(Date.now() + streamTicketSeconds * 1000, tokenEndMs);
    const ticket = seal.seal({ principal: { ...principal, token: undefined }, tenant, expiresMs }, target);
    const url = `${target}${target.includes("?") ? "&" : "?"}${parameter}=${ticket}`;
    if (url.length > maxUrlChars) {
      const cause = "the URL or the caller's claims are too long for a ticket";
      throw refusal(Code.InvalidArgument, `${cause}: together they may take ${maxUrlChars} characters`);
    }
    const body = { url, expireTime: new Date(expiresMs).toISOString() };
    return Response.json(body, { headers: { "cache-control": "no-store" } });
  });
}

function ticketAuthenticator(seal: TicketSeal): Authenticator {
  return (call) => {
    const { http } = call;
    if (http?.method !== "GET" || !http.url.includes(`${parameter}=`)) return undefined;
    const [, target = "", text = ""] = urlWithTicket.exec(http.url) ?? [];
    const ticket = seal.open(text, target);
    if (!ticket) throw refusal(Code.Unauthenticated, "the ticket is not valid for this URL");
    if (Date.now() >= ticket.expiresMs) throw refusal(Code.Unauthenticated, "the ticket has expired");
    call.set(ticketKey, { tenant: ticket.tenant });
    // With no `authorization` header, a shared cache would take the answer for a public one.
    http.responseHeaders.set("cache-control", "no-store");
    return ticket.principal;
  };
}

/** An override for web paths may have admitted a caller whom the app's own authenticators, and so its methods, refuse. */
async function isAdmittedByApp(host: PluginHost, call: Call, { subject, scheme }: Principal): Promise<boolean> {
  const answers = await Promise.allSettled(host.authenticators.map(async (authenticator) => authenticator(call)));
  return answers.some((answer) => {
    const found = answer.status === "fulfilled" ? answer.value : undefined;
    return found?.subject === subject && (found.scheme ?? "custom") === scheme;
  });
}

/** The path and query of a request's `url`, spelt as a browser will send them. */
function targetOf(body: string): string {
  let url: unknown;
  try {
    ({ url } = JSON.parse(body));
  } catch {
    // Refused below.
  }
  const parsed = typeof url === "string" && url.startsWith("/") ? URL.parse(`http://app${url}`) : null;
  // To a browser, a path that starts with two slashes names another host.
  if (!parsed || parsed.pathname.startsWith("//")) {
    throw refusal(
      Code.InvalidArgument,
      'the body must be JSON with a path of this app, such as {"url":"/v1/orders:watch"}',
    );
  }
  // Browsers disagree on whether to escape these two.
  return (parsed.pathname + parsed.search).replace(/[|^]/g, encodeURIComponent);
}
