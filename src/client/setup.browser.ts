import { z } from "zod";

// zod would try `new Function`, which a page's content security policy reports as a violation.
z.config({ jitless: true });
