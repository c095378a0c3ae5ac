/** Loads an optional peer dependency. @throws Error with the install command if it is missing. */
export async function importPeer<Module>(
  install: string,
  purpose: string,
  load: () => Promise<Module>,
): Promise<Module> {
  try {
    return await load();
  } catch (cause) {
    if (!/MODULE_NOT_FOUND/.test(String(Reflect.get(Object(cause), "code")))) throw cause;
    throw new Error(`${purpose} needs a package that is not installed. Run: npm install ${install}`, { cause });
  }
}
