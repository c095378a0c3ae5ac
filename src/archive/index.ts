export { Archiver, type ArchiverOptions } from "./archiver.js";
export { type ArchiveRecord, type Decoder, decodeMessage, type StreamMessage } from "./decoders.js";
export { folderStore, type Store } from "./store.js";
export { traceArchive } from "./trace.js";
export { csv, ndjson, type Writer } from "./writers.js";
