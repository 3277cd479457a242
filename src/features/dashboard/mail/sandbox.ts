import { createKey, type Key, lazy, SettingsError } from "cortado/plugin";
import type { Mail, Receipt } from "./mail.js";
import type { Mailbox, Outgoing } from "./mailbox.js";

/** A transport for Nodemailer's `createTransport`. */
export interface MailSandbox {
  /** The transport's name, for Nodemailer's logs. */
  readonly name: string;
  /** The transport's version, for Nodemailer's logs. */
  readonly version: string;
  /** The app's kept mail, oldest first. */
  list(): Promise<Mail[]>;
  /** For Nodemailer to call. */
  send(mail: unknown, done: (error: Error | null, receipt: Receipt) => void): void;
  /** For Nodemailer to call. */
  verify(done?: (error: null, ready: true) => void): Promise<true>;
}

/** Gives the app's one mailbox. Absent where there is no dashboard. */
export const mailboxKey = createKey<() => Promise<Mailbox>>("mailbox");

/** A value for `mailboxKey`, which loads nothing until it is called. */
export function lazyMailbox(): () => Promise<Mailbox> {
  return lazy(async () => new (await import("./mailbox.js")).Mailbox());
}

/** What the mail sandbox needs of an app. Any `App` has it. */
export interface MailingApp {
  /** The app's settings. */
  readonly settings: {
    /** The value of `ENVIRONMENT`. */
    readonly environment: string;
  };
  /** A value that a plugin has provided. */
  get<T>(key: Key<T>): T | undefined;
}

/**
 * Keeps mail for the app's dashboard instead of sending it. Where there is no dashboard, as in production, nobody
 * could read that mail, so this throws a `SettingsError`.
 */
export function mailSandbox(app: MailingApp): MailSandbox {
  if (typeof app?.get !== "function")
    throw new TypeError("mailSandbox() takes the app whose dashboard is to show the mail");
  const mailbox = app.get(mailboxKey)?.();
  if (!mailbox) {
    const where = `the dashboard is off (ENVIRONMENT is "${app.settings.environment}")`;
    throw new SettingsError(`mailSandbox() would lose mail, because ${where}; give Nodemailer a real transport here`);
  }
  return {
    name: "MailSandbox",
    version: "1",
    list: async () => (await mailbox).mails,
    send(mail, done) {
      mailbox.then((box) => box.keep(mail as Outgoing)).then((receipt) => done(null, receipt), done as () => void);
    },
    async verify(done) {
      done?.(null, true);
      return true;
    },
  };
}
