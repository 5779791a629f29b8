// The limits that several modules share. docs/protocol.md lists them all.

export const MAX_CATEGORIES = 4096;
export const MAX_DIMENSIONS = 6;
export const MAX_GROUPS = 8;
