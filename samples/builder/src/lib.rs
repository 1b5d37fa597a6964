//! Builds MCPTT captures. It shares no code with the reader, so that it shares no mistakes either.
