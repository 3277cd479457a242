import { isUnexpected } from "cortado/errors";
import {
  andThen,
  type Call,
  Code,
  checkHeaderName,
  checkKeys,
  claimedHeader,
  guard,
  type Interceptor,
  isPublic,
  type Principal,
  refusal,
} from "cortado/plugin";
import { checkTenantId, forwardedTenant, isTrustedService, setTenant } from "./forwarded-tenant.js";
import { listOf, namesAt } from "./jwt/claims.js";

/** Where a call's tenant comes from, and who may enter it. */
export interface TenantOptions {
  /** The path of the claim with the principal's tenant, or an array of them. By default `principal.tenants`, or `tenant_id`. */
  claim?: string;
  /** A header in which the caller names a tenant, such as `x-tenant-id`. */
  header?: string;
  /** A domain whose subdomains are tenants, such as `example.com`, or a function from a host name to its tenant. */
  host?: string | ((host: string) => string | undefined);
  /** Lets a principal into a tenant that is not in its claim. */
  allow?: (principal: Principal, tenant: string) => boolean | Promise<boolean>;
  /** Whether a call with no tenant is refused, as it is by default. */
  required?: boolean;
  /** Accepts the tenant that a caller with no principal names, as a tenant's public pages must. */
  anonymous?: boolean;
}

/** Finds a call's tenant, checks that the principal belongs to it, and puts it on `call.tenant` and the call's logs. */
export function tenants(options: TenantOptions = {}): Interceptor {
  checkKeys(options, ["claim", "header", "host", "allow", "required", "anonymous"], { throws: "always" });
  const { claim, allow, required = true, anonymous = false } = options;
  const requestedBy = requestedTenant(options);
  const resolve = (call: Call): Promise<void> | void => {
    const { principal } = call;
    const needed = required && !isPublic(call);
    if (!principal && !anonymous) {
      if (needed) throw refusal(Code.Unauthenticated, "credentials are missing");
      return;
    }
    const own = principal ? tenantsOf(principal, claim) : [];
    const forwarded = principal && forwardedTenant(call);
    const tenant = forwarded ?? requestedBy(call) ?? (own.length === 1 ? own[0] : undefined);
    if (tenant === undefined) {
      if (!needed) return;
      if (principal && own.length === 0 && !allow) throw refusal(Code.PermissionDenied, "the caller has no tenant");
      throw refusal(Code.InvalidArgument, `the call names no tenant${options.header ? ` in ${options.header}` : ""}`);
    }
    checkTenantId(tenant);
    if (forwarded !== undefined && isTrustedService(call)) return setTenant(call, tenant);
    return andThen(!principal || own.includes(tenant) || (allow?.(principal, tenant) ?? false), (allowed) => {
      if (allowed !== true) throw refusal(Code.PermissionDenied, `the caller does not belong to the tenant ${tenant}`);
      setTenant(call, tenant);
    });
  };
  return guard((call) => {
    try {
      return resolve(call)?.catch((error) => rethrow(call, error));
    } catch (error) {
      return rethrow(call, error);
    }
  });
}

function tenantsOf({ claims, tenants }: Principal, claim: string | undefined): string[] {
  if (claim === undefined) return listOf(tenants ?? claims.tenant_id);
  return claim in claims ? listOf(claims[claim]) : namesAt(claims, claim);
}

/** The access log runs later in the chain, so nothing else would record a fault in `allow` or `host`. */
function rethrow(call: Call, err: unknown): never {
  if (isUnexpected(err)) call.log.error({ call: call.name, err }, "could not resolve a tenant");
  throw err;
}

/** Reads the tenant that a call asks for, unverified. */
function requestedTenant({ header, host }: TenantOptions): (call: Call) => string | undefined {
  const name = header === undefined ? undefined : checkHeaderName("header", header);
  const tenantOfHost = typeof host === "string" ? subdomainOf(host) : host;
  return (call) => {
    const byHeader = name && claimedHeader(call, name);
    const byHost = tenantOfHost?.((call.http?.header("host") ?? "").toLowerCase().replace(/\.?(:\d*)?$/, ""));
    if (byHeader && byHost && byHeader !== byHost) {
      throw refusal(Code.InvalidArgument, `${name} and the host name different tenants`);
    }
    return byHeader || byHost || undefined;
  };
}

function subdomainOf(domain: string): (host: string) => string | undefined {
  const suffix = `.${domain.toLowerCase().replace(/^\*?\./, "")}`;
  if (!/^(\.[a-z0-9-]+)+$/.test(suffix))
    throw new TypeError(`host must be a domain such as example.com, not "${domain}"`);
  return (host) => {
    const label = host.endsWith(suffix) ? host.slice(0, -suffix.length) : undefined;
    return label?.includes(".") ? undefined : label;
  };
}
