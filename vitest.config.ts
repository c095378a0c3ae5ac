import { defineConfig } from "vitest/config";

const limits = { testTimeout: 30_000, hookTimeout: 30_000, expect: { poll: { timeout: 15_000, interval: 10 } } };

export default defineConfig({
  test: {
    globalSetup: "test/support/prepare.ts",
    // Most tests wait on a server rather than on the processor.
    maxWorkers: 4,
    projects: [
      { test: { ...limits, name: "core", include: ["test/**/*.test.ts"], exclude: ["test/page/**"] } },
      // It needs Chromium.
      { test: { ...limits, name: "page", include: ["test/page/*.test.ts"] } },
    ],
  },
});
