// Package remote reads files over HTTP: in ranges where it can, and otherwise
// whole. It tries again after failures, and never mixes two versions of a file.
//
// Ranges need checksums in the file, or a strong ETag or a Last-Modified and a file
// that is at least a second old: a second write within that second can keep both.
// A file's time is its Last-Modified, or else the time of opening.
//
// When a server misbehaves:
//
//   - If it ignores ranges, refuses them with 400, 403, 405, 416 or 501, or compresses
//     unasked, the file is read from its start. A Content-Encoding that is no
//     compression, such as UTF-8, is ignored.
//   - A first byte is awaited for the retry time, and every 10 seconds it is also
//     asked for on a new connection.
//   - A reset, a stall of 10 seconds, and 408, 429 and 5xx are tried again with growing
//     pauses. After 429 with Retry-After, no file is asked for until then.
//   - After a Retry-After beyond the retry time, or 16 requests in a row without an
//     answer, requests fail at once. One goes through every 3 seconds to see if that is over.
//   - A host that has never answered, a TLS alert and any other status fail at once.
//   - When a signed redirect has expired, the first URL is asked for a new one.
//   - Different ETags from the nodes of a balancer are accepted if a checksum or a hash
//     covers the bytes. Otherwise the first ETag is asked for up to four more times.
//   - Bytes that fail their checksum are fetched once more before they count as damage.
//
// A proxy may be http, https, socks5 or socks5h, and requests to this machine always go
// direct. The .netrc file is read as curl reads it.
package remote
