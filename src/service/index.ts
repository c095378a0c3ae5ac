export type { Handler, RequestContext } from "./handler.js";
export { GatewayService, type ServiceOptions } from "./service.js";
export { SharedRegistry, type SharedRegistryOptions } from "./shared-registry.js";
