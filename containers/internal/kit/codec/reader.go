package codec

import (
	"bufio"
	"errors"
	"io"
	"strings"

	"github.com/mikelolasagasti/xz"
)

// ErrData is matched by every [Error].
var ErrData = errors.New("bad compressed data")

// An Error reports compressed data that cannot be decoded. If the data ends too
// soon, Err is [io.ErrUnexpectedEOF].
type Error struct {
	Codec string
	Err   error
}

func (e *Error) Error() string {
	return e.Codec + ": " + strings.TrimPrefix(e.Err.Error(), e.Codec+": ")
}

func (e *Error) Unwrap() []error { return []error{ErrData, e.Err} }

// A Reader decompresses a stream. It reports bad data as an [*Error], and returns an error from the
// underlying reader unchanged, so that callers can distinguish the two. A Reader starts no
// goroutine, and needs no closing.
type Reader struct {
	codec   *Codec
	source  recorder
	input   *bufio.Reader // reads source
	decoder io.Reader     // nil until the first Read
	err     error         // once set, returned by every Read
}

// NewReader returns a reader that decompresses r. It reads nothing yet.
func (c *Codec) NewReader(r io.Reader) *Reader {
	reader := &Reader{codec: c, source: recorder{r: r}}
	reader.input = bufio.NewReaderSize(&reader.source, 16<<10)
	return reader
}

// Read implements [io.Reader].
func (r *Reader) Read(p []byte) (int, error) {
	if r.decoder == nil && r.err == nil {
		r.open()
	}
	if r.err != nil {
		return 0, r.err
	}
	n, err := r.decoder.Read(p)
	r.err = r.classify(err)
	return n, r.err
}

// Rest returns a reader of the input that has not been decoded. After [ErrLargeWindow], it begins
// with the frame that was refused, so that another decoder can take over.
func (r *Reader) Rest() io.Reader { return r.input }

// open creates r.decoder, or sets r.err.
func (r *Reader) open() {
	_, err := r.input.Peek(1) // Empty input is an error, although some decoders would accept it.
	if err == nil {
		r.decoder, err = r.codec.open(r.input)
	}
	if errors.Is(err, io.EOF) {
		err = io.ErrUnexpectedEOF
	}
	r.err = r.classify(err)
}

// classify turns an error from the decoder into the one that Read returns: the underlying reader's
// error if it has failed, io.EOF at a proper end, and otherwise an [*Error].
func (r *Reader) classify(err error) error {
	switch {
	case err == nil:
		return nil
	case r.source.failure != nil:
		return r.source.failure
	case errors.Is(err, io.EOF):
		return io.EOF
	case errors.Is(err, io.ErrUnexpectedEOF), errors.Is(err, xz.ErrBuf):
		err = io.ErrUnexpectedEOF
	}
	return &Error{r.codec.Name, err}
}

// A recorder is a reader that keeps the first error from r other than io.EOF, since a decoder may
// replace or drop that error.
type recorder struct {
	r       io.Reader
	failure error
}

func (r *recorder) Read(p []byte) (int, error) {
	if r.failure != nil {
		return 0, r.failure
	}
	n, err := r.r.Read(p)
	if err != io.EOF { // An error that wraps EOF, such as a lost connection, is no end.
		r.failure = err
	}
	return n, err
}
