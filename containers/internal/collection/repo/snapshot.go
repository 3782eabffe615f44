package repo

import (
	"bytes"
	"cmp"
	"encoding/json"
	"fmt"
	"maps"
	"path"
	"slices"
	"strings"
	"unicode"
)

// A rootIndex is the content of moss-root-index.json. History has every snapshot by its ID. Streams
// and Tags give names, such as "unstable", to some of those snapshots.
type rootIndex struct {
	Streams map[string]snapshot `json:"streams"`
	Tags    map[string]snapshot `json:"tags"`
	History map[string]snapshot `json:"history"`
}

// A snapshot is a value in one of the maps of a [rootIndex]. Format, the format of the snapshot's
// index, is used in the History map. History, the snapshot's ID, is used in the other two.
type snapshot struct {
	Format  string `json:"format"`
	History string `json:"history"`
}

// snapshotPath returns the path of a snapshot's index, relative to the folder of the root index.
// data is the root index, and version names the snapshot, as in "tag/old".
func snapshotPath(data []byte, version, arch string) (string, error) {
	var root rootIndex
	if err := json.Unmarshal(bytes.TrimPrefix(data, []byte("\ufeff")), &root); err != nil {
		return "", fmt.Errorf("%s: %w", rootIndexName, err)
	}
	kind, name, _ := strings.Cut(version, "/")
	known, ok := map[string]map[string]snapshot{"stream": root.Streams, "tag": root.Tags, "history": root.History}[kind]
	if !ok {
		return "", fmt.Errorf("#%s is not #stream/NAME, #tag/NAME or #history/ID", version)
	}
	chosen, ok := known[name]
	if !ok {
		names := strings.Join(slices.Sorted(maps.Keys(known)), ", ")
		return "", fmt.Errorf("%s has no %s %q; it has %.200s", rootIndexName, kind, name, cmp.Or(names, "none"))
	}
	id := name
	if kind != "history" {
		id = chosen.History
	}
	switch s, ok := root.History[id]; {
	case !ok || !isPlainName(id):
		return "", fmt.Errorf("%s: %s is snapshot %.50q, which is not in its history", rootIndexName, version, id)
	case s.Format != "v0" && s.Format != "legacy":
		return "", fmt.Errorf("%s: %s has format %.50q; binfs reads v0 and legacy", rootIndexName, version, s.Format)
	case !isPlainName(arch):
		return "", fmt.Errorf("%q is not the name of an architecture", arch)
	}
	return path.Join("history", id, arch, indexName), nil
}

// isPlainName reports whether s is not empty and has only letters, digits, "-" and "_", so that it
// is safe as one element of a path.
func isPlainName(s string) bool {
	return s != "" && !strings.ContainsFunc(s, func(r rune) bool {
		return r != '-' && r != '_' && !unicode.IsLetter(r) && !unicode.IsDigit(r)
	})
}
