import type { Logger } from "../../../core/log/logger.js";
import { SettingsError, type SettingValues } from "../../../core/settings/read.js";
import { tlsSettings } from "../settings.js";
import type { Handshaker } from "./handshake.js";

/** The first setting of each pair needs the second. Ignoring it would leave a port unprotected. */
const needs = [
  ["tlsCertFile", "tlsKeyFile"],
  ["tlsKeyFile", "tlsCertFile"],
  ["tlsClientCaFile", "tlsCertFile"],
  ["tlsClientAuth", "tlsClientCaFile"],
  ["tlsMinVersion", "tlsCertFile"],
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
  const source = (key: `tls${"Cert" | "Key" | "ClientCa"}File`) => {
    const file = settings[key];
    return file ? { name: tlsSettings[key].name, file } : undefined;
  };
  const certificates = await Certificates.load({
    cert: source("tlsCertFile"),
    key: source("tlsKeyFile"),
    ca: source("tlsClientCaFile"),
  });
  certificates.watch(log);
  const handshaker = tlsHandshaker({
    certificates,
    requireClientCertificate: settings.tlsClientAuth !== "optional",
    minVersion: `TLSv${settings.tlsMinVersion ?? "1.2"}`,
    log,
  });
  return { handshaker, stop: () => certificates.stop() };
}
