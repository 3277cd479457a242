import type { Logger } from "../../../core/log/logger.js";
import type { SettingValues } from "../../../core/settings/read.js";
import { SettingsError } from "../../../core/settings/read.js";
import { tlsSettings } from "../settings.js";
import type { Handshaker } from "./handshake.js";

/** Each of the first settings is a mistake without the second, and ignoring it would leave a port open. */
const needs = [
  ["tlsCertFile", "tlsKeyFile"],
  ["tlsKeyFile", "tlsCertFile"],
  ["tlsClientCaFile", "tlsCertFile"],
  ["tlsClientAuth", "tlsClientCaFile"],
  ["httpTls", "tlsCertFile"],
] as const;

/** Loads the certificates and watches them until `stop`. Gives nothing if TLS is off. */
export async function startTls(
  settings: SettingValues<typeof tlsSettings>,
  log: Logger,
): Promise<{ handshaker: Handshaker; stop(): void } | undefined> {
  for (const [given, needed] of needs) {
    if (!settings[given] || settings[needed]) continue;
    throw new SettingsError(`${tlsSettings[needed].name} must be set, since ${tlsSettings[given].name} is`);
  }
  if (!settings.tlsCertFile) return undefined;
  const { Certificates } = await import("./certificates.js");
  const { tlsHandshaker } = await import("./handshake.js");
  const file = (key: `tls${"Cert" | "Key" | "ClientCa"}File`) => ({
    label: tlsSettings[key].name,
    path: settings[key] ?? "",
  });
  const ca = settings.tlsClientCaFile ? file("tlsClientCaFile") : undefined;
  const certificates = await Certificates.load({ cert: file("tlsCertFile"), key: file("tlsKeyFile"), ca }).catch(
    (cause) => {
      throw new SettingsError(cause.message, { cause });
    },
  );
  certificates.watch(log);
  const handshaker = tlsHandshaker({
    certificates,
    requireClientCertificate: settings.tlsClientAuth !== "optional",
    log,
  });
  return { handshaker, stop: () => certificates.stop() };
}
