import type { DescMethod } from "@bufbuild/protobuf";
import { definePlugin, type Interceptor, type Plugin, SettingsError, setting } from "cortado/plugin";
import { etagHeaders } from "./etag.js";
import { requestCheck } from "./fields/check-request.js";
import { responseFilter } from "./fields/input-only.js";
import { minSecretChars, pageTokenSecretsKey } from "./list/page-token.js";

export const resourceSettings = {
  pageTokenSecret: setting.list("PAGE_TOKEN_SECRET", {
    secret: true,
    description: "Seals page tokens, and is the same on every replica. The first seals, and any opens.",
  }),
};

/**
 * Enforces `google.api.field_behavior` and `google.api.field_info` on every method, checks update masks, serves etags
 * over REST, and gives pagers their secret.
 */
export function resources(): Plugin<typeof resourceSettings> {
  return definePlugin({
    name: "cortado:resources",
    settings: resourceSettings,
    setup(host, { pageTokenSecret: secrets = [] }) {
      if (secrets.some((secret) => secret.length < minSecretChars)) {
        throw new SettingsError(`PAGE_TOKEN_SECRET needs ${minSecretChars} characters or more: openssl rand -hex 32`);
      }
      if (secrets.length > 0) host.provide(pageTokenSecretsKey, secrets);
      host.acceptHeader("if-match");
      host.acceptHeader("if-none-match");
      host.useEach(({ method }) => method && etagHeaders(method));
      host.useEach(({ method }) => method && behaviors(method));
      host.afterSetup(() => {
        const paged = host.services
          .filter(({ typeName }) => typeName !== "google.longrunning.Operations")
          .flatMap(({ methods }) => methods)
          .find(({ input }) => input.field.pageToken);
        if (!paged || secrets.length > 0 || host.app.mode === "development") return;
        host.log.warn(
          `PAGE_TOKEN_SECRET is not set, so ${paged.name} will fail if it uses createPager() with no secret`,
        );
      });
    },
  });
}

function behaviors({ input, output }: DescMethod): Interceptor | undefined {
  const [check, filter] = [requestCheck(input), responseFilter(output)];
  if (!check && !filter) return undefined;
  return (call, next) => {
    if (check) call.onRequest(check);
    if (filter) call.onResponse(filter);
    return next();
  };
}
