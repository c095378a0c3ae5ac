import { defineConfig } from "vitest/config";

export default defineConfig({
  test: {
    include: ["test/**/*.test.ts"],
    globalSetup: "test/support/fetch-server.ts",
    testTimeout: 30_000,
    hookTimeout: 30_000,
    // Most tests wait on a server rather than on the processor.
    maxWorkers: 4,
    expect: { poll: { timeout: 15_000, interval: 10 } },
  },
});
