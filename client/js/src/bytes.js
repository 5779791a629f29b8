/** @param {ArrayBuffer} bytes */
export const hex = (bytes) =>
  Array.from(new Uint8Array(bytes), (byte) => byte.toString(16).padStart(2, "0")).join("");

/**
 * A view as it is sent: first bit highest, padded with zeros to whole bytes, in base64.
 *
 * @param {number[]} bits
 */
export function pack(bits) {
  let bytes = "";
  for (let start = 0; start < bits.length; start += 8) {
    let byte = 0;
    for (let place = start; place < start + 8; place++) byte = 2 * byte + (bits[place] ?? 0);
    bytes += String.fromCharCode(byte);
  }
  return btoa(bytes);
}
