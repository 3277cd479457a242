import { defaultResource, type Resource, resourceFromAttributes } from "@opentelemetry/resources";
import type { Pairs } from "./values.js";

/** The app's attributes, over those that describe the SDK. */
export const resourceOf = (attributes: Pairs): Resource => defaultResource().merge(resourceFromAttributes(attributes));
