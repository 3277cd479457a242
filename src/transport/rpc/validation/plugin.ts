import type { DescMessage } from "@bufbuild/protobuf";
import type { Interceptor } from "../../../core/call/interceptor.js";
import { createCodecs } from "../../../core/codec/codec.js";
import { codecKey } from "../../../core/codec/key.js";
import { once } from "../../../core/codec/once.js";
import { registryOf } from "../../../core/codec/registry.js";
import { definePlugin, type Plugin } from "../../../core/plugin/plugin.js";
import { setting } from "../../../core/settings/setting.js";
import { endpointHostKey } from "../plugin.js";
import { hasRules } from "./rules.js";

export const validationSettings = {
  disableValidation: setting.flag(
    "DISABLE_PROTO_VALIDATE",
    "Do not check requests against their Protovalidate or protoc-gen-validate rules.",
  ),
};

export const validationPlugin: Plugin = definePlugin({
  name: "cortado:validation",
  settings: validationSettings,
  setup(host, { disableValidation }) {
    host.provide(codecKey, async (schema) => {
      const registry = registryOf([], [schema.file]);
      const { encode, decode } = createCodecs({ registry, compile: !host.settings.disableFastCodec }).binary(schema);
      const validate = hasRules(schema) ? (await import("./validation.js")).validators(registry)(schema) : () => {};
      return { encode, decode, validate };
    });
    if (disableValidation) return;
    let interceptorFor: ((input: DescMessage) => Interceptor | undefined) | undefined;
    host.useEach(({ method }) => method && interceptorFor?.(method.input), "validation");
    host.afterSetup(async () => {
      const inputs = host.services.flatMap(({ methods }) => methods.map(({ input }) => input));
      const checked = new Set(inputs.filter((input) => hasRules(input)));
      if (checked.size === 0) return;
      const { validation } = await import("./validation.js");
      const forType = once(validation);
      interceptorFor = (input) =>
        checked.has(input) ? forType(host.require(endpointHostKey).codecs.registry)(input) : undefined;
    });
  },
});
