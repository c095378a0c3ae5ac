export { Archiver, type ArchiverOptions } from "./archiver.js";
export { type ArchiveRecord, type Decoder, decodeMessage, type StreamMessage } from "./decoders.js";
export { csv, ndjson, type Writer } from "./file-formats.js";
export { folderStore, type Store } from "./store.js";
export { traceArchive } from "./trace.js";
