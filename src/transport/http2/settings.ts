import { ConnectionError, ErrorCode, maxPayloadBytes, maxWindowBytes, SettingId } from "./protocol.js";

/** What a SETTINGS frame changes of how we send. */
export interface PeerSettings {
  /** Each value in turn, since the table must shrink to the least of them. */
  readonly tableSizes: number[];
  initialWindowBytes: number | undefined;
  maxConcurrentStreams: number | undefined;
  isGrpcCore: boolean;
}

export function readSettings(bytes: Buffer, start: number, end: number): PeerSettings {
  if ((end - start) % 6 !== 0) throw new ConnectionError(ErrorCode.FrameSize, "SETTINGS has a wrong length");
  const settings: PeerSettings = {
    tableSizes: [],
    initialWindowBytes: undefined,
    maxConcurrentStreams: undefined,
    isGrpcCore: false,
  };
  for (let at = start; at < end; at += 6) {
    const id = bytes.readUInt16BE(at);
    const value = bytes.readUInt32BE(at + 2);
    if (!isAllowed(id, value)) {
      const code = id === SettingId.InitialWindowSize ? ErrorCode.FlowControl : ErrorCode.Protocol;
      throw new ConnectionError(code, `setting ${id} cannot be ${value}`);
    }
    if (id === SettingId.HeaderTableSize) settings.tableSizes.push(value);
    if (id === SettingId.InitialWindowSize) settings.initialWindowBytes = value;
    if (id === SettingId.MaxConcurrentStreams) settings.maxConcurrentStreams = value;
    if (id === SettingId.GrpcTrueBinaryMetadata) settings.isGrpcCore = true;
  }
  return settings;
}

function isAllowed(id: number, value: number): boolean {
  if (id === SettingId.EnablePush || id === SettingId.EnableConnectProtocol) return value <= 1;
  if (id === SettingId.MaxFrameSize) return value >= maxPayloadBytes && value < 2 ** 24;
  return id !== SettingId.InitialWindowSize || value <= maxWindowBytes;
}
