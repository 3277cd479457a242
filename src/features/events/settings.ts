import { type SettingValues, setting } from "cortado/plugin";

const urlOf = (text: string): string | undefined =>
  /^(rediss?|(nats|kafka)(\+tls)?|tls):\/\/|^memory:(\/\/)?$/.test(text) ? text : undefined;

/** @hidden */
export const eventsSettings = {
  eventsUrl: setting.custom(
    "EVENTS_URL",
    "a redis://, rediss://, nats://, nats+tls://, kafka:// or kafka+tls:// URL, or memory:",
    urlOf,
    {
      secret: true,
      description: "The broker of the app's topics. Unset, it is `REDIS_URL`, or in development this process.",
    },
  ),
  eventsTlsCaFile: setting.string("EVENTS_TLS_CA_FILE", {
    description: "The PEM certificates of a private CA, to trust for `EVENTS_URL` in place of the public ones.",
  }),
  eventsTlsCertFile: setting.string("EVENTS_TLS_CERT_FILE", {
    description: "A PEM client certificate for the broker.",
  }),
  eventsTlsKeyFile: setting.string("EVENTS_TLS_KEY_FILE", {
    description: "That certificate's private key, in PEM form.",
  }),
};

export type EventsSettings = SettingValues<typeof eventsSettings>;
