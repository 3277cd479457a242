/** A message that the sandbox has kept. Addresses read `Name <address>`, or just the address. */
export interface Mail {
  /** Tells it from the other kept messages. */
  readonly id: string;
  /** When it was kept, in milliseconds since the epoch. */
  readonly timeMs: number;
  /** Its `Message-ID` header. */
  readonly messageId: string;
  /** The sender. */
  readonly from: string;
  /** The main recipients. */
  readonly to: readonly string[];
  /** Who gets a copy. */
  readonly cc: readonly string[];
  /** Who gets a blind copy. */
  readonly bcc: readonly string[];
  /** Where replies go. */
  readonly replyTo: readonly string[];
  /** The subject line. */
  readonly subject: string;
  /** Its custom headers, by name. */
  readonly headers: Readonly<Record<string, string>>;
  /** For a message that was given as `raw`, the whole of it. */
  readonly text: string | undefined;
  /** The HTML body, if it has one. */
  readonly html: string | undefined;
  /** Its files, inline images included. */
  readonly attachments: readonly Attachment[];
}

/** A file in a kept message. */
export interface Attachment {
  /** The name that the recipient sees. */
  readonly filename: string;
  /** Its media type, such as `application/pdf`. */
  readonly contentType: string;
  /** The ID by which the HTML shows it inline, as `cid:…`. */
  readonly cid: string | undefined;
  /** The file's bytes. */
  readonly content: Buffer;
}

/** What `sendMail` resolves to. */
export interface Receipt {
  /** The addresses that an SMTP server would have been given. */
  envelope: {
    /** The sender, or `false` for none. */
    from: string | false;
    /** Every recipient. */
    to: string[];
  };
  /** The message's `Message-ID` header. */
  messageId: string;
  /** The recipients, since the sandbox accepts them all. */
  accepted: string[];
  /** Always empty. */
  rejected: string[];
  /** Stands in for an SMTP server's reply. */
  response: string;
}

const maxInlinedChars = 32 * 1024 * 1024;
const maxLinks = 50;

/** A mail's HTML with its embedded images in place. A link that is followed would leave the frame, and is blocked. */
export function framedHtml({ html = "", attachments }: Mail): string {
  let room = maxInlinedChars;
  const inlined = html.replace(/\bcid:([^\s"')>]+)/g, (reference, cid) => {
    const image = attachments.find((one) => one.cid === cid && /^image\/[\w.+-]+$/.test(one.contentType));
    room -= image?.content.length ?? 0;
    return image && room >= 0 ? `data:${image.contentType};base64,${image.content.toString("base64")}` : reference;
  });
  // After the doctype, which counts only at the very start.
  return inlined.replace(/^(\s*<!doctype[^>]*>)?/i, '$1<base target="_blank">');
}

/** The web addresses in a mail, for the page to offer outside the frame. */
export function urlsOf({ html = "", text = "" }: Mail): string[] {
  const inHtml = [...html.matchAll(/\bhref=["']?(https?:\/\/[^\s"'<>]+)/gi)].map(([, url = ""]) => url);
  const inText = text.match(/\bhttps?:\/\/[^\s"<>]*[^\s"<>.,;:!?)\]]/g) ?? [];
  const decode = (url: string): string => url.replace(/&(amp|#38|#x26);/gi, "&").replace(/&#(61|x3d);/gi, "=");
  return [...new Set([...inHtml.map(decode), ...inText])].slice(0, maxLinks);
}
