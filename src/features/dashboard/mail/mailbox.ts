import { promisify } from "node:util";
import { randomId } from "cortado/plugin";
import type { Attachment, Mail, Receipt } from "./mail.js";

const maxMails = 100;
const maxBytes = 32 * 1024 * 1024;

type Address = { name?: string; address?: string; group?: Address[] };
type Content = string | { content?: string | Buffer };
type Part = { filename?: string; contentType?: string; cid?: string; content?: string; encoding?: BufferEncoding };

/** What Nodemailer's `normalize` gives: addresses parsed, and files, URLs and streams read. */
interface Normalized extends Partial<Record<"from" | "to" | "cc" | "bcc" | "replyTo", Address | Address[] | null>> {
  envelope: Receipt["envelope"];
  messageId: string;
  subject?: string;
  text?: Content;
  html?: Content;
  raw?: unknown;
  attachments?: Part[];
  alternatives?: Part[];
  icalEvent?: Part;
  normalizedHeaders?: Record<string, unknown>;
}

/** The part of what Nodemailer gives a transport that we use. */
export interface Outgoing {
  normalize(done: (error: Error | null, data: Normalized) => void): void;
  message: { build(done: (error: Error | null, bytes: Buffer) => void): void };
}

/** The latest mail of one app. */
export class Mailbox {
  #entries: { mail: Mail; bytes: number }[] = [];

  /** Oldest first. */
  get mails(): Mail[] {
    return this.#entries.map(({ mail }) => mail);
  }

  async keep(outgoing: Outgoing): Promise<Receipt> {
    const data = await promisify(outgoing.normalize).call(outgoing);
    const { envelope, messageId } = data;
    // A real server would refuse it, so it must not pass here.
    if (envelope.to.length === 0) throw new Error("the mail has no recipient");
    const raw = data.raw ? await promisify(outgoing.message.build).call(outgoing.message) : undefined;
    const mail = mailOf(data, raw);
    const bytes = bytesOf(mail);
    if (bytes > maxBytes) throw new RangeError(`the mail has ${bytes} bytes, and the sandbox holds ${maxBytes}`);
    this.#entries.push({ mail, bytes });
    const total = (): number => this.#entries.reduce((sum, entry) => sum + entry.bytes, 0);
    while (this.#entries.length > maxMails || total() > maxBytes) this.#entries.shift();
    return { envelope, messageId, accepted: envelope.to, rejected: [], response: "kept in the mail sandbox" };
  }

  clear(): void {
    this.#entries = [];
  }
}

function mailOf(data: Normalized, raw: Buffer | undefined): Mail {
  const { envelope, attachments = [], alternatives = [], icalEvent } = data;
  const [to, cc, bcc] = [addressesOf(data.to), addressesOf(data.cc), addressesOf(data.bcc)];
  const event = icalEvent ? [{ filename: "invite.ics", contentType: "text/calendar", ...icalEvent }] : [];
  return {
    id: randomId().slice(0, 16),
    timeMs: Date.now(),
    messageId: data.messageId,
    from: addressesOf(data.from)[0] ?? (envelope.from || ""),
    to: to.length + cc.length + bcc.length > 0 ? to : envelope.to,
    cc,
    bcc,
    replyTo: addressesOf(data.replyTo),
    subject: String(data.subject ?? ""),
    headers: Object.fromEntries(Object.entries(data.normalizedHeaders ?? {}).map(([name, v]) => [name, String(v)])),
    text: raw?.toString() ?? textOf(data.text),
    html: textOf(data.html),
    attachments: [attachments, alternatives, event].flat().map(attachmentOf),
  };
}

function addressesOf(given: Address | Address[] | null | undefined): string[] {
  return [given ?? []]
    .flat()
    .flatMap(({ name, address = "", group }) => (group ? addressesOf(group) : name ? `${name} <${address}>` : address));
}

function textOf(given: Content | undefined): string | undefined {
  return (typeof given === "object" ? given?.content : given)?.toString();
}

function attachmentOf({ filename, contentType, cid, content, encoding }: Part, index: number): Attachment {
  return {
    filename: filename || `part-${index + 1}`,
    contentType: contentType ?? "application/octet-stream",
    cid,
    content: Buffer.from(content ?? "", encoding === "base64" ? encoding : "utf8"),
  };
}

function bytesOf({ attachments, ...rest }: Mail): number {
  return attachments.reduce((sum, { content }) => sum + content.length, Buffer.byteLength(JSON.stringify(rest)));
}
