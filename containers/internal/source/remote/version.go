package remote

import (
	"net/http"
	"strings"
	"time"
)

// A version identifies one state of a file by the size and the validators in an answer.
type version struct {
	size     int64 // -1 if unknown
	etag     string
	weak     bool // etag may stay the same when the bytes change
	modified time.Time
	// reliable is set if a replacement of the file would change etag or modified.
	reliable bool
}

// versionOf returns the version that an answer's headers describe.
func versionOf(h http.Header, size int64) version {
	etag, weak := strings.CutPrefix(h.Get("ETag"), "W/")
	// Some servers append "-gzip" to the ETag of an answer that they compress.
	v := version{size: size, weak: weak, etag: strings.TrimSuffix(strings.Trim(etag, `"`), "-gzip")}
	v.reliable = v.etag != "" && !weak
	if modified, err := http.ParseTime(h.Get("Last-Modified")); err == nil {
		// A second write within the same second leaves Last-Modified unchanged (RFC 9110, 8.8.2.2),
		// and also an ETag that is derived from it, as nginx's is.
		v.modified, v.reliable = modified, dateOf(h).Sub(modified) >= time.Second
	}
	return v
}

// dateOf returns the time in an answer's Date header, or the local time if there is no valid one.
func dateOf(h http.Header) time.Time {
	date, err := http.ParseTime(h.Get("Date"))
	if err != nil {
		return time.Now()
	}
	return date
}

func (v version) sizeDiffers(later version) bool {
	return v.size >= 0 && later.size >= 0 && v.size != later.size
}

// sameValidator reports whether two answers have matching validators. If both have an ETag, the
// ETags must be equal, which is enough if v's is strong. Otherwise both must have the same
// Last-Modified.
func (v version) sameValidator(later version) bool {
	tagged := v.etag != "" && later.etag != ""
	switch {
	case tagged && v.etag != later.etag:
		return false
	case tagged && !v.weak:
		return true
	}
	return !v.modified.IsZero() && v.modified.Equal(later.modified)
}
