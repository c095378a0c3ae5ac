import type { Configuration } from "../config/configuration.js";
import type { NatsSettings } from "../transport/nats/options.js";

/** Answers the commands that the configuration gives to CAP workers. Resolves with a function that stops doing so. */
export async function serveCapTopics(
  { cap, options }: Configuration,
  nats: NatsSettings,
): Promise<() => Promise<void>> {
  if (!cap) return async () => {};
  const { CapBridge } = await import("../cap/bridge.js");
  const { GatewayService } = await import("../service/service.js");
  const bridge = await CapBridge.connect({ nats, redis: cap.redis });
  let service: Awaited<ReturnType<typeof GatewayService.connect>> | undefined;
  const stop = async (): Promise<void> => {
    await service?.close();
    await bridge.close();
  };
  try {
    service = await GatewayService.connect({ nats, team: "cap", stopGraceSeconds: options.stopGraceSeconds });
    for (const [command, topic] of Object.entries(cap.topics)) {
      const mapping = options.registry.get(command);
      if (mapping) await service.serve(mapping, bridge.handler(topic));
    }
    return stop;
  } catch (error) {
    await stop();
    throw error;
  }
}
