// Package remote reads files over HTTP: in ranges where it can, and otherwise whole. It retries
// after failures, and never mixes two versions of a file. Package containers uses it for a source
// that is a URL, and package repo for the files of a repository.
//
// All requests go through a [Client]. [Client.Download] reads a whole file in order. [Client.Head]
// fetches the first bytes of a file, and [Head.Source] then gives access to the rest, in ranges if
// possible. Read open.go first, then file.go for ranges, and download.go and resume.go for how
// answers are joined.
//
// # Terms
//
// An answer is an HTTP response. A validator is the ETag or the Last-Modified header of an answer.
// A node is one of the servers behind a load balancer; two nodes may give the same file different
// validators. The retry time is how long the client keeps trying without progress; see [Options].
//
// # When ranges are used
//
// Joining ranges is safe only if a replacement of the file on the server would be detected. So the
// file must either have checksums of its own, or have a reliable validator: a strong ETag or a
// Last-Modified. If there is a Last-Modified, it must be at least a second old, because a second
// write within the same second can leave both headers unchanged.
//
// The modification time of a file is its Last-Modified, or else the time of opening.
//
// # When a server misbehaves
//
//   - If the server ignores ranges, refuses them with 400, 403, 405, 416 or 501, or compresses
//     unasked, the file is read from its start. A Content-Encoding that does not name a
//     compression, such as UTF-8, is ignored.
//   - The client waits up to the retry time for the first byte of an answer. Meanwhile it
//     repeats the request on a new connection every 10 seconds, or sooner if the retry time
//     is short.
//   - A reset connection, a body that stalls for that long, and the statuses 408, 429 and 5xx
//     are retried with growing delays. After a 429 with Retry-After, the client requests no
//     file at all until that time.
//   - If such a Retry-After lies beyond the retry time, or 16 requests in a row get no answer,
//     requests fail at once. One request is let through every 3 seconds to see whether the
//     server is back.
//   - A failure to connect before any server has answered, a TLS alert and any other error
//     status are not retried.
//   - When the signed URL that a redirect led to has expired, the original URL is requested
//     again to get a new redirect.
//   - Different ETags from different nodes are accepted if a checksum or a hash covers the
//     bytes. Otherwise the request is repeated up to four times, in the hope of reaching a
//     node with the first ETag.
//   - Bytes that fail their checksum are fetched once more before they count as damage; see
//     [wire.Verify].
//
// # Proxies and credentials
//
// A proxy may be http, https, socks5 or socks5h, and requests to the local machine never use a
// proxy. The .netrc file is read as curl reads it.
package remote
