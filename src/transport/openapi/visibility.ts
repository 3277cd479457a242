import {
  type DescEnum,
  type DescEnumValue,
  type DescField,
  type DescMessage,
  type DescMethod,
  getOption,
} from "@bufbuild/protobuf";
import * as options from "../../gen/google/api/visibility_pb.js";

export type Visibility = (desc: DescMethod | DescMessage | DescField | DescEnum | DescEnumValue) => boolean;

/** Whether a declaration is shown to readers with these labels. What holds or takes a hidden type is hidden too. */
export function visibleTo(labels: readonly string[]): Visibility {
  const admits = ({ restriction }: options.VisibilityRule): boolean =>
    restriction.trim() === "" || restriction.split(",").some((label) => labels.includes(label.trim()));
  const isVisible: Visibility = (desc) => {
    switch (desc.kind) {
      case "rpc": {
        const rules = [getOption(desc.parent, options.api_visibility), getOption(desc, options.method_visibility)];
        return rules.every(admits) && isVisible(desc.input) && isVisible(desc.output);
      }
      case "field": {
        const type = desc.message ?? desc.enum;
        return admits(getOption(desc, options.field_visibility)) && (!type || isVisible(type));
      }
      case "message":
        return admits(getOption(desc, options.message_visibility)) && (!desc.parent || isVisible(desc.parent));
      case "enum":
        return admits(getOption(desc, options.enum_visibility)) && (!desc.parent || isVisible(desc.parent));
      case "enum_value":
        return admits(getOption(desc, options.value_visibility));
    }
  };
  return isVisible;
}
