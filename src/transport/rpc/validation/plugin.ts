import type { Plugin } from "../../../core/plugin/plugin.js";
import { definePlugin } from "../../../core/plugin/plugin.js";
import { flag } from "../../../core/settings/setting.js";
import { endpointHostKey } from "../plugin.js";
import { hasRules } from "./rules.js";

export const validationSettings = {
  disableValidation: flag(
    "DISABLE_PROTO_VALIDATE",
    "Do not check requests against their Protovalidate or protoc-gen-validate rules.",
  ),
};

export const validationPlugin: Plugin = definePlugin({
  name: "cortado:validation",
  settings: validationSettings,
  async setup(host, { disableValidation }) {
    if (disableValidation) return;
    const inputs = host.services.flatMap(({ methods }) => methods.map(({ input }) => input));
    const checked = new Set(inputs.filter((input) => hasRules(input)));
    if (checked.size === 0) return;
    const { validation } = await import("./validation.js");
    let forType: ReturnType<typeof validation> | undefined;
    host.useEach(({ method }) => {
      forType ??= validation(host.require(endpointHostKey).codecs.registry);
      return method && checked.has(method.input) ? forType(method.input) : undefined;
    }, "validation");
  },
});
