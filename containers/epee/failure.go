package epee

import "github.com/binfs/binfs/containers/internal/monero"

// Failure returns the failure that the document, a reply, reports in its top-level string "status".
// It returns "" if the status is OK or there is none. It reads only as far as that member, so it
// does not check the whole document.
func (d *Document) Failure() (string, error) {
	c := d.cursorAt(d.body.Off)
	sc := scanner{doc: d, c: c}
	for n := d.readCount(c, value{kind: kindObject, at: d.body.Off}); n > 0 && c.Err() == nil; n-- {
		isStatus := string(d.readKey(c)) == "status"
		member := readValue(c, kind(c.Byte("type")))
		if isStatus && member.kind == kindString {
			status := c.Bytes(int(min(varint(c, "string length"), monero.MaxFailure+1)), "string")
			if c.Err() != nil {
				break
			}
			return monero.StatusFailure(status), nil
		}
		sc.skip(member, 1)
	}
	return "", c.Err()
}
