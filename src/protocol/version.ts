/** The package's version, which a test holds against package.json. Reading that file would break under a bundler. */
export const VERSION = "0.1.0";
