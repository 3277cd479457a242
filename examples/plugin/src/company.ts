// One company's auth, settings, metrics and directory service, packaged once for all of its services.
import { createHash, timingSafeEqual } from "node:crypto";
import { type Call, createKey, definePlugin, type PrincipalInit, setting } from "cortado/plugin";
import { Counter } from "prom-client";
import { Directory } from "./gen/company_pb.js";

/** For the program and for other plugins: `app.get(ownerKey)`. */
export const ownerKey = createKey<{ team: string; region: string }>("owner");

const digest = (text: string): Buffer => createHash("sha256").update(text).digest();

export const company = definePlugin({
  name: "company",
  settings: {
    team: setting.string("COMPANY_TEAM", { required: true, description: "The team that is paged for this service." }),
    region: setting.oneOf("COMPANY_REGION", ["eu", "us"], { default: "eu", description: "Where it runs." }),
    token: setting.string("COMPANY_GATEWAY_TOKEN", {
      required: true,
      secret: true,
      description: "What the company's gateway sends, to show that it has signed the user in.",
    }),
  },
  setup(host, { team, region, token }) {
    const expected = digest(token);
    const fromGateway = ({ metadata }: Call): PrincipalInit | undefined => {
      const subject = metadata.get("x-company-user");
      const isGateway = timingSafeEqual(digest(metadata.get("x-company-token") ?? ""), expected);
      const roles = metadata.get("x-company-roles")?.split(",") ?? [];
      return isGateway && subject ? { subject, roles, scheme: "gateway" } : undefined;
    };
    const headers = ["x-company-token", "x-company-user", "x-company-roles"];
    host.authenticator(Object.assign(fromGateway, { headers }));

    const calls = new Counter({
      name: "company_calls_total",
      help: "Calls that were let in, by the team that serves them.",
      labelNames: ["team", "region"],
      registers: [host.metrics],
    }).labels(team, region);
    host.use((_call, next) => {
      calls.inc();
      return next();
    });

    host.service(Directory, { getOwner: () => ({ service: host.app.name, team, region }) });
    host.route("GET /teams/:name", (_request, _call, { name }) => Response.json({ owner: name === team }), "admin");
    host.provide(ownerKey, { team, region });
  },
});
