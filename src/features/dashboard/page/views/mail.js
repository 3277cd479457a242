import { api } from "../api.js";
import { fill, h } from "../dom.js";
import { bytes, clock } from "../format.js";
import { button, empty, header, pairs, report } from "../parts.js";
import { closeLink, split } from "../split.js";
import { watch } from "../watch.js";

const usage = 'import { mailSandbox } from "cortado";\n\nconst mailer = createTransport(mailSandbox(app));';

export function mail(main, signal) {
  const { element, list, aside, detail, mark, open } = split("mail", signal);
  let openId;

  const refresh = watch("mail", signal, (mails) => {
    fill(list, mails.map(row));
    fill(aside, mails.length === 0 && empty("No mail", "Give Nodemailer the sandbox, and its mail stays here.", usage));
    mark();
  });
  const clear = () => {
    location.hash = "#/mail";
    report(api("mail", "DELETE"), "Mail cleared").then(refresh);
  };

  main.append(header("Mail", "Kept here, and sent to nobody", button("Clear", clear)), element);
  return async (id) => {
    openId = id;
    open(id);
    const gone = (error) => [h(".heading", h("div"), closeLink("mail")), empty("This mail is gone", error.message)];
    const content = id && (await api(`mail/${id}`).then(mailDetail, gone));
    if (id === openId) fill(detail, content);
  };
}

function row({ id, subject, to, timeMs }) {
  return h(
    "a.row",
    { href: `#/mail/${id}`, "data-key": id },
    h("span.title", subject || "(no subject)"),
    h("span.sub", to.join(", ")),
    h("span.when", h("time", clock(timeMs))),
  );
}

function mailDetail({ id, subject, from, to, cc, bcc, replyTo, messageId, headers, html, text, links, attachments }) {
  const people = Object.entries({ From: [from], To: to, Cc: cc, Bcc: bcc, "Reply to": replyTo });
  const fields = people.map(([label, list]) => [label, list.join(", ") || undefined]);
  const section = (title, content) => h("section", h("h3", title), content);
  const link = (href) => h(".line", h("a.grow", { href, target: "_blank", rel: "noreferrer" }, href));
  const file = ({ filename, bytes: size }, i) =>
    h(
      ".line",
      h("a.grow", { href: `api/mail/${id}/attachments/${i}`, download: filename }, filename),
      h("span.dim", bytes(size)),
    );
  return [
    h(".heading", h("h2", subject || "(no subject)"), closeLink("mail")),
    pairs([...fields, ["Message ID", messageId], ...Object.entries(headers)]),
    html && section("HTML", h("iframe.card", { sandbox: true, title: "The mail", src: `api/mail/${id}/html` })),
    text && section("Text", h("pre.card.inset", text)),
    links.length > 0 && section("Links", h(".card", links.map(link))),
    attachments.length > 0 && section("Attachments", h(".card", attachments.map(file))),
  ];
}
