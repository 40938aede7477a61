"""Why a solution failed, and what would mend it."""
