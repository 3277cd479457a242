import { memoryBroker } from "../../src/features/events/index.js";
import { brokerSuite } from "./suite.js";

brokerSuite("the broker in process", {}, () => ({ options: { eventBroker: memoryBroker() } }));
