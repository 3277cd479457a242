import { type Call, Code, claimedHeader, createKey, guard, type Interceptor, refusal } from "cortado/plugin";

/** The header that `credentials({ forwardTenant: true })` sends. */
const header = "x-forwarded-tenant";

/** Set on a call that a stream ticket has admitted. */
export const ticketKey = createKey<{ readonly tenant: string | undefined }>("stream ticket");

/** The tenant that an earlier call acted for, unverified. A ticket's holder cannot choose another than the ticket's. */
export function forwardedTenant(call: Call): string | undefined {
  const ticket = call.get(ticketKey);
  return ticket ? ticket.tenant : claimedHeader(call, header);
}

/** Whether the caller is a service that may act for any tenant. */
export function isTrustedService({ principal, app }: Call): boolean {
  const role = app?.settings.trustedServiceRole as string | undefined;
  return principal?.scheme === "internal" || (role !== undefined && principal?.roles.includes(role) === true);
}

/** A tenant's ID goes into logs, keys and queries. */
export function checkTenantId(tenant: string): void {
  if (!/^[A-Za-z0-9][\w.:@|-]{0,127}$/.test(tenant))
    throw refusal(Code.InvalidArgument, "the tenant's ID is malformed");
}

export function setTenant(call: Call, tenant: string): void {
  call.tenant = tenant;
  call.addLogFields({ tenant });
}

/** For an app with no tenants of its own, which cannot check membership: it takes a tenant from trusted services alone. */
export function acceptForwardedTenant(): Interceptor {
  let warned = false;
  return guard((call) => {
    const tenant = call.principal && forwardedTenant(call);
    if (tenant === undefined) return;
    if (isTrustedService(call)) {
      checkTenantId(tenant);
      setTenant(call, tenant);
    } else if (!warned) {
      warned = true;
      const advice = "give it INTERNAL_SERVICE_SECRET or TRUSTED_SERVICE_ROLE, or set the option tenants";
      call.log.warn(
        { subject: call.principal?.subject },
        `ignored ${header} from a caller that is not trusted: ${advice}`,
      );
    }
  });
}
