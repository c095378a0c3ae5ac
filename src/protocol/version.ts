/** The package's version. A test compares it with package.json, since reading that file would break under a bundler. */
export const VERSION = "0.1.0";
