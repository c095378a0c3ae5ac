const MIB = 1024 * 1024;

export const MAX_DECODED_BYTES = 8 * MIB;
export const MAX_DEPTH = 64;
export const MAX_CMD_CHARS = 8000;
export const MAX_CONVERSATION_ID_BYTES = 128;
export const MAX_CORRELATION_ID_BYTES = 256;
export const MAX_SUBJECT_BYTES = 256;
export const MAX_MODEL_OUTPUT_BYTES = MIB;
