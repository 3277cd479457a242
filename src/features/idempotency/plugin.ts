import { definePlugin, type HandlerWrapper, type Operation, type Plugin, setting } from "cortado/plugin";

export const idempotencySettings = {
  idempotencyTtlSeconds: setting.number("IDEMPOTENCY_TTL_SECONDS", {
    default: 86_400,
    min: 0.001,
    max: 1e9,
    description: "How long the answer of an idempotent method is kept for repeats.",
  }),
};

/** Answers a repeat of a call to a method whose policy is `idempotent` with the first answer. */
export const idempotencyPlugin: Plugin = definePlugin({
  name: "cortado:idempotency",
  settings: idempotencySettings,
  setup(host, { idempotencyTtlSeconds }) {
    let wrapperFor: ((operation: Operation) => HandlerWrapper | undefined) | undefined;
    host.acceptHeader("idempotency-key");
    host.wrapHandler((operation) => wrapperFor?.(operation));
    host.afterSetup(async () => {
      const methods = host.services.flatMap(({ methods }) => methods).filter((one) => host.policyOf(one).idempotent);
      if (methods.length === 0) return;
      wrapperFor = (await import("./idempotent.js")).idempotent(host, methods, Math.ceil(idempotencyTtlSeconds * 1000));
    });
  },
});
